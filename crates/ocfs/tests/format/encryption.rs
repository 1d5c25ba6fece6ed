//! AES-256-XTS.

use hobbyfs_ocfs::{Key, Options};
use hobbyfs_specimen::{JUNK, pattern};
use hobbyfs_vfs::{Cipher, ErrorKind, Extent, MountOptions};

use super::*;

/// The key of vectors 10 and 11 in Annex B of IEEE 1619-2007. Both encrypt the bytes 0 to 255, twice.
const IEEE_KEY: &str = "2718281828459045235360287471352662497757247093699959574966967627\
                        3141592653589793238462643383279502884197169399375105820974944592";

/// Each vector's data unit, and the first and last 28 bytes of its ciphertext. The figures were
/// taken from a public copy of the vectors, and agree with what OpenSSL computes.
const IEEE_VECTORS: [(u64, &str, &str); 2] = [
    (
        0xFF,
        "1c3b3a102f770386e4836c99e370cf9bea00803f5e482357a4ae12d4",
        "014bd2092fa755c824bb5e54c4f36ffda9fcea70b9c6e693e148c151",
    ),
    (
        0xFFFF,
        "77a31251618a15e6b92d1d66dffe7b50b50bad552305ba0217a61068",
        "eeaeea791f4a7ab1f9868294a4f9e27b42af8100cb9d59cef9645803",
    ),
];

fn unhex(text: &str) -> Vec<u8> {
    let byte = |index| u8::from_str_radix(&text[index..index + 2], 16).unwrap();
    (0..text.len()).step_by(2).map(byte).collect()
}

fn key(seed: u8) -> &'static Key {
    Box::leak(Box::new(Key::new(&std::array::from_fn(|index| seed ^ index as u8))))
}

/// A volume that starts at `start`, so that its LBAs differ from the device's.
fn encrypted(start: u64) -> Image {
    let mut image = Image::holding(vec![JUNK; at(start + SECTORS, 0) as usize]);
    image.options = image.options.key(key(0)).region(Extent::new(start, SECTORS));
    let mut options = Options::default();
    options.encrypted = true;
    image.formatted(&options)
}

#[test]
fn the_cipher_matches_the_ieee_1619_vectors() {
    let key = Key::new(&unhex(IEEE_KEY).try_into().unwrap());
    let plain: [u8; 512] = std::array::from_fn(|index| index as u8);
    for (unit, first, last) in IEEE_VECTORS {
        let mut sector = plain;
        key.encrypt(unit, &mut sector);
        assert_eq!((&sector[..28], &sector[484..]), (&unhex(first)[..], &unhex(last)[..]));
        key.decrypt(unit, &mut sector);
        assert_eq!(sector, plain);
    }
}

#[test]
fn every_sector_but_the_superblock_is_encrypted_under_its_lba_in_the_volume() {
    let mut image = encrypted(7);
    image.write("/secret", pattern(40_000));
    image.write("/gone", pattern(40_000));
    image.with(|volume| volume.remove_file("/gone"));
    let (mut plain, key) = (Image::holding(image.bytes.split_off(7 * 512)), key(0));
    assert_eq!(plain.slice(0, 8), b"\x1BOCFS\x0D\x1B\x02");
    plain.bytes[7] = 0;
    for (lba, sector) in (0..).zip(plain.bytes.as_chunks_mut().0).skip(1) {
        key.decrypt(lba, sector);
        assert!(b"ide".contains(&sector[0]) || *sector == [0; 512], "free sector {lba}");
    }
    assert_eq!((plain.read("/secret"), plain.findings()), (Ok(pattern(40_000)), vec![]));
}

#[test]
fn no_key_and_a_wrong_key_each_have_their_error_and_write_nothing() {
    let mut image = encrypted(0);
    image.options = MountOptions::new();
    assert_eq!(image.attempt(|_| Ok(())), Err(ErrorKind::KeyRequired));
    for seed in 1..=255 {
        image.options = image.options.key(key(seed));
        assert_eq!(image.attempt(|_| Ok(())), Err(ErrorKind::WrongKey));
        assert!(image.written.is_empty());
    }
}

#[test]
fn a_key_that_happens_to_yield_the_roots_tag_and_type_is_still_wrong() {
    let (mut image, mut root) = (encrypted(0), [JUNK; 512]);
    root[..2].copy_from_slice(b"i\x02");
    key(0).encrypt(ROOT, &mut root);
    image.put(at(ROOT, 0), &root);
    assert_eq!(image.attempt(|_| Ok(())), Err(ErrorKind::WrongKey));
}

#[test]
fn a_plain_volume_ignores_a_key() {
    let mut image = image();
    image.options = image.options.key(key(0));
    let file = image.write("/f", "");
    assert_eq!(image.slice(at(file, 0), 2), b"i\x01");
}

#[test]
fn keys_never_print() {
    let printed =
        |seed| format!("{0:?} {0:#?} {1:?}", key(seed), MountOptions::new().key(key(seed)));
    assert_eq!(printed(1), printed(2));
    assert!(!printed(1).contains(|c: char| c.is_ascii_digit()));
}
