//! A progress bar on standard error, for long work at a terminal.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

/// Work that is over sooner shows nothing.
const PATIENCE: Duration = Duration::from_millis(400);

/// It leaves the screen when dropped.
#[derive(Debug)]
pub struct Progress {
    bar: ProgressBar,
    hidden_since: Option<Instant>,
}

impl Progress {
    /// For work of `total` steps.
    pub fn bar(doing: &'static str, total: u64) -> Self {
        Self::new(doing, Some(total), "{msg} [{wide_bar:.cyan}] {percent:>3}%, {eta} left")
    }

    /// For an unknown number of bytes.
    pub fn meter(doing: &'static str) -> Self {
        Self::new(doing, None, "{spinner:.cyan} {msg}: {bytes} of I/O in {elapsed}")
    }

    fn new(doing: &'static str, total: Option<u64>, template: &str) -> Self {
        let bar = ProgressBar::with_draw_target(total, ProgressDrawTarget::hidden());
        if let Ok(style) = ProgressStyle::with_template(template) {
            bar.set_style(style.progress_chars("=> "));
        }
        Self { bar: bar.with_message(doing), hidden_since: Some(Instant::now()) }
    }

    pub fn advance(&mut self, steps: u64) {
        if self.hidden_since.take_if(|start| start.elapsed() > PATIENCE).is_some() {
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
        }
        self.bar.inc(steps);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
