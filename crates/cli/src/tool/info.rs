//! `info`.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::Args;
use console::style;
use hobbyfs::blockdev::partition::{Entry, Scheme};
use hobbyfs::{ErrorKind, Features, Format, Limits, Space};
use serde_json::{Value, json};

use super::map::Map;
use super::output::{self, bytes};
use super::target::{Options, is_encrypted};
use crate::error::{Cause, Context, Failure, Problems, Result};
use crate::image::{Access, Area, Content, Image, Rival, SECTOR, Standing, Survey};
use crate::progress::Progress;

/// Each attribute, with its JSON name and its name in prose.
const ATTRIBUTES: [(Features, &str, &str); 6] = [
    (Features::MODE, "mode", "permissions"),
    (Features::OWNER, "owner", "owner"),
    (Features::CREATED, "created", "creation time"),
    (Features::MODIFIED, "modified", "modification time"),
    (Features::ACCESSED, "accessed", "access time"),
    (Features::SYSTEM, "system", "system bit"),
];

/// Show partitions, format, limits, space, and a map of what is where
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  hobbyfs info disk.img
  hobbyfs info disk.img --json | jq '.volumes[0].free_bytes'")]
pub struct Info {
    /// The disk image
    image: PathBuf,
    /// Print a JSON object
    #[arg(long)]
    json: bool,
}

/// What is known of one volume.
struct Summary {
    partition: Option<Entry>,
    format: Format,
    encrypted: bool,
    /// `None` without the key.
    details: Option<Details>,
}

struct Details {
    /// By the volume's own wish.
    read_only: bool,
    limits: Limits,
    space: Space,
    map: Map,
}

impl Info {
    pub fn run(self, options: &Options) -> Result {
        let mut image = Image::open(&self.image, Access::Read)?;
        let (survey, mut problems) = (image.select(&options.selection()?)?, Problems::default());
        let mut areas = match (survey.scheme, options.partition) {
            (Some(_), None) => survey.areas.clone(),
            (_, number) => vec![image.choose(&survey, number)?],
        };
        if let Some(Rival { content, standing: Standing::Ambiguous }) = survey.rival
            && options.partition.is_none()
        {
            image.doubt(content)?;
            areas.insert(0, Area { partition: None, content });
        }
        survey.damage.iter().for_each(|damage| problems.push(damage.clone()));
        (image.key, image.device.meter) = (options.key()?, Some(Progress::meter("reading")));
        let summaries: Vec<_> =
            areas.iter().filter_map(|area| problems.note(summarise(&mut image, area))?).collect();
        image.device.meter = None;
        if self.json {
            output::print_json(&to_json(&image, &survey, &summaries))?;
        } else {
            output::print(|out| {
                write_disk(out, &image, &survey)?;
                summaries.iter().try_for_each(|summary| summary.write(out))
            })?;
        }
        problems.into_result()
    }
}

fn summarise(image: &mut Image, &Area { partition, content }: &Area) -> Result<Option<Summary>> {
    let name = image.name_of(partition);
    let format = match content {
        Content::Volume(format) => format,
        Content::Unmountable(why) => return Err(why.about(name)),
        _ => return Ok(None),
    };
    image.partition = partition;
    let mut volume = match image.mount(true) {
        Err(error) if error.cause() == Cause::Volume(ErrorKind::KeyRequired) => {
            return Ok(Some(Summary { partition, format, encrypted: true, details: None }));
        }
        mounted => mounted?,
    };
    let space = volume.space().about(&name)?;
    let map = Map::of(&mut volume, space.total_bytes / SECTOR).about(&name)?;
    let read_only =
        matches!(volume.driver(), hobbyfs::AnyDriver::Ocfs(ocfs) if ocfs.is_flagged_read_only());
    let details = Some(Details { read_only, limits: volume.limits(), space, map });
    Ok(Some(Summary { partition, format, encrypted: is_encrypted(&volume), details }))
}

fn scheme_name(scheme: Scheme) -> &'static str {
    if scheme == Scheme::Gpt { "GPT" } else { "MBR" }
}

fn write_disk(out: &mut dyn Write, image: &Image, survey: &Survey) -> io::Result<()> {
    let (name, size) = (style(&image.name).bold(), bytes(image.device.len()));
    let Some(scheme) = survey.scheme else {
        return writeln!(out, "{name}: {size}, no partition table");
    };
    write!(out, "{name}: {size}, {} partition table", scheme_name(scheme))?;
    if survey.sector_size as u64 != SECTOR {
        write!(out, " in {}-byte sectors (shown in 512s)", survey.sector_size)?;
    }
    writeln!(out)?;
    for area in &survey.areas {
        let Some(Entry { number, start, sectors, kind, .. }) = area.partition else { continue };
        let content = match area.content {
            Content::Volume(format) => format.to_string(),
            other => other.noun().unwrap_or("no known filesystem".into()),
        };
        let size = bytes(sectors.saturating_mul(SECTOR));
        writeln!(out, "{number:>12}  {size} at sector {start}, type {kind}: {content}")?;
    }
    Ok(())
}

impl Summary {
    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out)?;
        let mut row =
            |label: &str, text: String| writeln!(out, "{:>12}  {text}", style(label).bold());
        if let Some(entry) = self.partition {
            row("partition", entry.number.to_string())?;
        }
        let Some(Details { read_only, limits, space, map }) = &self.details else {
            return row("format", format!("{}, encrypted; --key-file shows more", self.format));
        };
        let flag = |set: bool, text: &'static str| if set { text } else { "" };
        let flags = [flag(self.encrypted, ", encrypted"), flag(*read_only, ", read-only")].concat();
        row("format", format!("{}{flags}", self.format))?;
        let (total, free) = (space.total_bytes, space.free_bytes);
        let used = total.saturating_sub(free);
        let percent = (100 * u128::from(used)).div_ceil(total.max(1).into());
        let [total, used, free] = [total, used, free].map(bytes);
        row("space", format!("{total}: {used} used ({percent}%), {free} free"))?;
        let case = flag(limits.features.contains(Features::IGNORES_CASE), ", case ignored");
        row("names", format!("up to {} bytes{case}", limits.max_name_len))?;
        if limits.max_file_len < space.total_bytes {
            row("files", format!("up to {} bytes each", limits.max_file_len))?;
        }
        if let Some(entries) = max_entries(limits) {
            row("entries", format!("up to {entries}"))?;
        }
        let links = match link_kind(limits) {
            Some("path") => format!("by path, up to {} bytes", limits.max_link_len),
            Some(_) => "to an existing file or directory".into(),
            None => "none".into(),
        };
        row("links", links)?;
        row("keeps", kept(limits).map(|(.., prose)| prose).collect::<Vec<_>>().join(", "))?;
        writeln!(out)?;
        map.write(out)
    }

    fn to_json(&self) -> Value {
        let mut object = json!({
            "partition": self.partition.map(|entry| entry.number),
            "format": self.format.name(),
            "encrypted": self.encrypted,
        });
        if let Some(Details { read_only, limits, space, map }) = &self.details {
            object["read_only"] = json!(read_only);
            object["total_bytes"] = json!(space.total_bytes);
            object["free_bytes"] = json!(space.free_bytes);
            object["used_bytes"] = json!(space.total_bytes.saturating_sub(space.free_bytes));
            object["map"] = map.to_json();
            object["limits"] = json!({
                "max_name_bytes": limits.max_name_len,
                "max_file_bytes": limits.max_file_len,
                "max_link_bytes": Some(limits.max_link_len).filter(|&len| len > 0),
                "max_entries": max_entries(limits),
                "ignores_case": limits.features.contains(Features::IGNORES_CASE),
                "links": link_kind(limits),
                "attributes": kept(limits).map(|(_, name, _)| name).collect::<Vec<_>>(),
            });
        }
        object
    }
}

fn kept(limits: &Limits) -> impl Iterator<Item = (Features, &'static str, &'static str)> {
    ATTRIBUTES.into_iter().filter(|(feature, ..)| limits.features.contains(*feature))
}

/// Besides the root, and only if the format has a limit.
fn max_entries(limits: &Limits) -> Option<u64> {
    (limits.max_nodes < u64::MAX).then(|| limits.max_nodes - 1)
}

fn link_kind(limits: &Limits) -> Option<&'static str> {
    let by_path = limits.features.contains(Features::PATH_LINKS);
    limits.has_links().then_some(if by_path { "path" } else { "node" })
}

fn to_json(image: &Image, survey: &Survey, summaries: &[Summary]) -> Value {
    let partition = |area: &Area| {
        let Entry { number, start, sectors, kind, .. } = area.partition?;
        let format = match area.content {
            Content::Volume(format) => Some(format.name()),
            _ => None,
        };
        let kind = kind.to_string();
        Some(
            json!({ "number": number, "start": start, "sectors": sectors, "type": kind, "format": format }),
        )
    };
    json!({
        "size_bytes": image.device.len(),
        "partition_table": survey.scheme.map(|scheme| scheme_name(scheme).to_lowercase()),
        "sector_size": survey.scheme.map(|_| survey.sector_size),
        "partitions": survey.areas.iter().filter_map(partition).collect::<Vec<_>>(),
        "volumes": summaries.iter().map(Summary::to_json).collect::<Vec<_>>(),
    })
}
