//! A picture of what is where on a volume.

use std::io::{self, Write};

use console::{Style, StyledObject};
use hobbyfs::{Extent, Usage};
use serde_json::{Value, json};

use super::{CHECK_SCRATCH, output};
use crate::image::{SECTOR, Volume, VolumeResult};

const COLUMNS: usize = 64;
const MOST_CELLS: u64 = 8 * COLUMNS as u64;

/// One kind of sector. Each has its own symbol, so that the map reads without colour too.
struct Use {
    usage: Usage,
    name: &'static str,
    symbol: char,
    style: Style,
}

const USES: [Use; 4] = [
    Use { usage: Usage::Reserved, name: "reserved", symbol: 'R', style: Style::new().magenta() },
    Use { usage: Usage::Metadata, name: "metadata", symbol: 'M', style: Style::new().yellow() },
    Use { usage: Usage::Directory, name: "directories", symbol: 'D', style: Style::new().cyan() },
    Use { usage: Usage::Data, name: "data", symbol: '#', style: Style::new().green() },
];
const FREE: char = '.';

#[derive(Debug)]
pub struct Map {
    sectors_per_cell: u64,
    /// For each cell, the sectors of each of [`USES`].
    cells: Vec<[u64; USES.len()]>,
}

impl Map {
    pub fn of(volume: &mut Volume, sectors: u64) -> VolumeResult<Self> {
        let per_cell = sectors.div_ceil(MOST_CELLS).next_power_of_two();
        let mut cells = vec![[0; USES.len()]; sectors.div_ceil(per_cell) as usize];
        volume.map(&mut vec![0; CHECK_SCRATCH], |extent, usage| {
            let Some(kind) = USES.iter().position(|known| known.usage == usage) else { return };
            let extent = extent.intersection(Extent::new(0, sectors));
            for cell in extent.start / per_cell..extent.end().div_ceil(per_cell) {
                if let Some(counts) = cells.get_mut(cell as usize) {
                    counts[kind] += extent.intersection(Extent::new(cell * per_cell, per_cell)).len;
                }
            }
        })?;
        Ok(Self { sectors_per_cell: per_cell, cells })
    }

    fn bytes_of(&self, kind: usize) -> u64 {
        self.cells.iter().map(|counts| counts[kind] * SECTOR).sum()
    }

    /// The use that takes most of a cell, unless it is wholly free.
    fn main_use(counts: &[u64; USES.len()]) -> Option<usize> {
        (0..USES.len()).filter(|&kind| counts[kind] > 0).max_by_key(|&kind| counts[kind])
    }

    fn symbol(kind: Option<usize>) -> StyledObject<char> {
        match kind {
            Some(kind) => USES[kind].style.apply_to(USES[kind].symbol),
            None => Style::new().dim().apply_to(FREE),
        }
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let cell_bytes = self.sectors_per_cell * SECTOR;
        for (row, cells) in (0..).zip(self.cells.chunks(COLUMNS)) {
            write!(out, "{:>12}  ", output::bytes(row * COLUMNS as u64 * cell_bytes))?;
            for counts in cells {
                write!(out, "{}", Self::symbol(Self::main_use(counts)))?;
            }
            writeln!(out)?;
        }
        writeln!(out)?;
        for kind in (0..USES.len()).filter(|&kind| self.bytes_of(kind) > 0) {
            let (name, bytes) = (USES[kind].name, output::bytes(self.bytes_of(kind)));
            writeln!(out, "{:>12}  {name:<12}{bytes}", Self::symbol(Some(kind)))?;
        }
        let scale = output::bytes(cell_bytes);
        writeln!(out, "{:>12}  free; each mark is {scale}", Self::symbol(None))
    }

    pub fn to_json(&self) -> Value {
        let symbol = |counts| Self::main_use(counts).map_or(FREE, |kind| USES[kind].symbol);
        let mut object = json!({
            "cell_bytes": self.sectors_per_cell * SECTOR,
            "cells": self.cells.iter().map(symbol).collect::<String>(),
        });
        for (kind, Use { name, .. }) in USES.iter().enumerate() {
            object[format!("{name}_bytes")] = json!(self.bytes_of(kind));
        }
        object
    }
}
