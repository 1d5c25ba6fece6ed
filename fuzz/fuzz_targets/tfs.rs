#![no_main]

hobbyfs_fuzz::target!("tfs");
