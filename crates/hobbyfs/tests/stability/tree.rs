//! The tree that every image holds.

use std::collections::BTreeMap;

use hobbyfs::{Attributes, ErrorKind, Format, Kind};

use crate::Volume;

#[derive(Debug, PartialEq)]
enum Node {
    Directory,
    File(Vec<u8>),
    Link(Result<Vec<u8>, ErrorKind>),
}

fn file(len: usize) -> Node {
    Node::File((0..len).map(|index| ((index + len) % 251) as u8 + 1).collect())
}

fn expected(format: Format) -> BTreeMap<String, Node> {
    let longest_name = match format {
        Format::Ocfs => 44,
        Format::Tfs | Format::FlatFs => 459,
        _ => 255,
    };
    let mut tree = BTreeMap::from([
        ("/big.bin".into(), file(33_000)),
        ("/empty".into(), file(0)),
        ("/docs".into(), Node::Directory),
        ("/docs/café 日本.txt".into(), file(40)),
        (format!("/docs/{}", "n".repeat(longest_name)), file(512)),
        ("/docs/deep".into(), Node::Directory),
        ("/docs/deep/moved.txt".into(), file(700)),
    ]);
    tree.extend((0..10).map(|n| (format!("/docs/deep/{n}"), Node::Directory)));
    let dangling = match format {
        Format::DiffFs => Ok("/scratch".into()),
        Format::FlatFs => Err(ErrorKind::DanglingLink),
        _ => return tree,
    };
    tree.insert("/dangling".into(), Node::Link(dangling));
    tree.insert("/dirlink".into(), Node::Link(Ok("/docs/deep".into())));
    tree.insert("/docs/link".into(), Node::Link(Ok("/big.bin".into())));
    tree
}

/// Those of `/big.bin`.
fn attributes(format: Format) -> Attributes {
    let (none, modified) = (Attributes::new(), Attributes::new().with_modified(1_234_567_890));
    let dated = modified.with_created(1_000_000_000);
    match format {
        Format::DiffFs => dated,
        Format::Tfs => modified,
        Format::LowFs => none.with_mode(0o755),
        Format::Ocfs => modified.with_mode(0o755).with_owner(1000, 100),
        _ => dated.with_accessed(1_111_111_111).with_mode(0o755).with_system(true),
    }
}

fn collect(volume: &mut Volume, dir: &str, tree: &mut BTreeMap<String, Node>) {
    let entries: Vec<_> = volume.read_dir(format!("{dir}/")).unwrap().map(Result::unwrap).collect();
    for entry in entries {
        let (path, buffer) = (format!("{dir}/{}", entry.name), &mut vec![0; 64 << 10]);
        let node = match entry.kind {
            Kind::File => Node::File(volume.read(&path, buffer).unwrap().to_vec()),
            Kind::Directory => {
                collect(volume, &path, tree);
                Node::Directory
            }
            _ => Node::Link(volume.read_link(&path, buffer).map(Vec::from).map_err(|e| e.kind())),
        };
        assert!(tree.insert(path, node).is_none());
    }
}

pub fn assert_whole(volume: &mut Volume, image: &str) {
    let (format, mut found) = (volume.driver().format(), BTreeMap::new());
    collect(volume, "", &mut found);
    let expected = expected(format);
    assert_eq!(Vec::from_iter(found.keys()), Vec::from_iter(expected.keys()), "{image}");
    for (path, node) in &expected {
        assert!(found[path] == *node, "{image}: {path} differs");
    }
    assert_eq!(volume.metadata("/big.bin").unwrap().attributes, attributes(format), "{image}");
}
