//! Every part of the test kit that applies to a flat format with no checker.

hobbyfs_testkit::suite!(hobbyfs_testkit::Subject::<slotfs::SlotFs>::new().without_directories());
