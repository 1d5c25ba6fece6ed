#![no_main]

hobbyfs_fuzz::target!("difffs");
