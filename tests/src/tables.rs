//! Writes partition tables, without the library's help.

use hobbyfs::Extent;
use hobbyfs::blockdev::BlockDevice;
use hobbyfs_testkit::device::SparseDisk;

const CRC: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);
const LINUX: u8 = 0x83;
const EXTENDED: u8 = 0x05;
/// The sectors of a GPT's 128 entries.
const ARRAY: u64 = 32;

fn boot_record(disk: &mut SparseDisk, lba: u64, slots: &[(u8, Extent)]) {
    let mut table = [0; 66];
    for (slot, (kind, extent)) in table.chunks_mut(16).zip(slots) {
        slot[4] = *kind;
        slot[8..12].copy_from_slice(&(extent.start as u32).to_le_bytes());
        slot[12..].copy_from_slice(&(extent.len as u32).to_le_bytes());
    }
    table[64..].copy_from_slice(&[0x55, 0xAA]);
    disk.patch(lba * 512 + 446, &table);
}

/// Writes an MBR with two primary partitions, and the rest as logical ones, each of which needs a
/// free sector before it. Returns the sectors that it wrote.
pub fn mbr(disk: &mut SparseDisk, partitions: &[Extent]) -> Vec<u64> {
    let (primary, logical) = partitions.split_at(2);
    let whole = Extent::between(logical[0].start - 1, disk.sector_count());
    boot_record(disk, 0, &[(LINUX, primary[0]), (LINUX, primary[1]), (EXTENDED, whole)]);
    for (nth, partition) in logical.iter().enumerate() {
        let link =
            |next: &Extent| (EXTENDED, Extent::new(next.start - 1 - whole.start, next.len + 1));
        let mut slots = vec![(LINUX, Extent::new(1, partition.len))];
        slots.extend(logical.get(nth + 1).map(link));
        boot_record(disk, partition.start - 1, &slots);
    }
    logical.iter().map(|partition| partition.start - 1).chain([0]).collect()
}

/// Writes a GPT and its backup. Returns the sectors of it that are not empty.
pub fn gpt(disk: &mut SparseDisk, partitions: &[Extent]) -> Vec<u64> {
    let last = disk.sector_count() - 1;
    boot_record(disk, 0, &[(0xEE, Extent::new(1, last))]);
    let mut array = vec![0; ARRAY as usize * 512];
    for ((entry, partition), id) in array.chunks_mut(128).zip(partitions).zip(1..) {
        entry[..32].fill(id);
        entry[32..40].copy_from_slice(&partition.start.to_le_bytes());
        entry[40..48].copy_from_slice(&(partition.end() - 1).to_le_bytes());
    }
    for (own, other, start) in [(1, last, 2), (last, 1, last - ARRAY)] {
        let numbers = [0, own, other, 2 + ARRAY, last - ARRAY - 1, 7, 7, start, 128 << 32 | 128];
        let numbers = numbers.map(u64::to_le_bytes);
        let mut header = [b"EFI PART\0\0\x01\0\x5C\0\0\0", numbers.as_flattened()].concat();
        header.resize(512, 0);
        disk.patch(own * 512, &header);
        disk.patch(start * 512, &array);
    }
    seal_gpt(disk);
    vec![0, 1, 2, last - ARRAY, last]
}

/// Makes the checksums of both GPT headers right, whatever else they say.
pub fn seal_gpt(disk: &mut SparseDisk) {
    for at in [512, (disk.sector_count() - 1) * 512] {
        let number = |offset| {
            let bytes = disk.bytes(at + offset..at + offset + 4);
            u64::from(u32::from_le_bytes(bytes.try_into().expect("four bytes")))
        };
        let (start, len) = (number(72) * 512, (number(80) * number(84)).min(1 << 16));
        let size = number(12).min(512);
        disk.patch(at + 88, &CRC.checksum(&disk.bytes(start..start + len)).to_le_bytes());
        disk.patch(at + 16, &[0; 4]);
        disk.patch(at + 16, &CRC.checksum(&disk.bytes(at..at + size)).to_le_bytes());
    }
}
