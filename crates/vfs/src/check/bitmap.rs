//! Comparing a bitmap with what was claimed.

use super::Checker;
use crate::Problem;
use crate::driver::{Bitmap, Disk, Extent, Result};

impl Bitmap {
    /// Reports each bit in the checker's window that disagrees with its claims, and mends it if
    /// the checker says so.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn check(&mut self, disk: &mut Disk, checker: &mut Checker) -> Result<()> {
        let mut rest = self.first_managed(checker.window());
        while !rest.is_empty() {
            let (alike, claimed) = checker.claims_from(rest);
            let wrong = Extent::between(self.find(disk, alike, !claimed)?, alike.end());
            let wrong = Extent::between(wrong.start, self.find(disk, wrong, claimed)?);
            let problem = if claimed { Problem::MarkedFree } else { Problem::Leaked };
            if !wrong.is_empty() && checker.mismarked(problem, wrong) {
                self.mark(disk, wrong, claimed)?;
            }
            rest = self.first_managed(Extent::between(wrong.end(), checker.window().end()));
        }
        Ok(())
    }

    /// Reports and mends `extent`, which is always in use, if any of its bits is clear.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn check_marked(
        &mut self,
        disk: &mut Disk,
        extent: Extent,
        checker: &mut Checker,
    ) -> Result<()> {
        let clear = self.find(disk, extent, false)?;
        if clear < extent.end() && checker.flaw(Problem::MarkedFree, clear) {
            self.mark(disk, extent, true)?;
        }
        Ok(())
    }
}
