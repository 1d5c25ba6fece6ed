//! How many random cases to run, and which.

fn setting(name: &str, default: u64) -> u64 {
    match std::env::var(name) {
        Ok(text) => text.parse().unwrap_or_else(|_| panic!("{name} must be a whole number")),
        Err(_) => default,
    }
}

/// `count`, or more on demand.
pub fn scaled(count: u64) -> u64 {
    count.saturating_mul(setting("HOBBYFS_TEST_SCALE", 1).max(1))
}

/// The seed of the first random case. Later ones count on from it.
pub fn first_seed() -> u64 {
    setting("HOBBYFS_TEST_SEED", 0).rotate_left(32)
}
