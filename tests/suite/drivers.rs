//! The whole test kit, on each driver.

macro_rules! drivers {
    ($($name:ident: $subject:expr,)*) => {$(
        mod $name {
            hobbyfs_testkit::suite!($subject, 10_000);
        }
    )*};
}

drivers! {
    difffs: hobbyfs_tests::subject(hobbyfs::Format::DiffFs),
    tfs: hobbyfs_tests::subject(hobbyfs::Format::Tfs),
    lowfs: hobbyfs_tests::subject(hobbyfs::Format::LowFs),
    ocfs: hobbyfs_tests::subject(hobbyfs::Format::Ocfs),
    encrypted_ocfs: hobbyfs_tests::encrypted(),
    flatfs: hobbyfs_tests::subject(hobbyfs::Format::FlatFs),
}
