//! Everything that is tested on more than one driver.

mod drivers;
