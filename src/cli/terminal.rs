//! Standard output, standard error, and progress bars.

use std::io::{ErrorKind, Write};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::error::{Error, Result};

/// Returns whether anyone is still reading. A closed pipe is no error.
pub fn print(text: &str) -> Result<bool> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Ok(()) => Ok(true),
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(false),
        Err(error) => Err(Error::System(format!("standard output: {error}"))),
    }
}

/// A line on standard error. If that is closed there is nowhere left to complain.
pub fn note(text: &str) {
    let _ = writeln!(std::io::stderr(), "{}", text.trim_end());
}

pub fn notes(notes: &[crate::text::Note]) {
    for own in notes {
        note(&format!("{}: {}", if own.is_warning() { "warning" } else { "note" }, own.words()));
    }
}

/// Gives `print_all` a [`print`] that saves on system calls.
pub fn print_in_blocks(
    print_all: impl FnOnce(&mut dyn FnMut(&str) -> Result<bool>) -> Result<()>,
) -> Result<()> {
    let mut block = String::new();
    print_all(&mut |text| {
        block += text;
        if block.len() < 1 << 16 { Ok(true) } else { print(&std::mem::take(&mut block)) }
    })?;
    print(&block).map(drop)
}

/// A bar with rate and time left, on standard error and only if that is a terminal.
pub struct Bar {
    bar: ProgressBar,
    shown_from: Instant,
}

impl Bar {
    pub fn new(length: u64, unit: &str) -> Self {
        let template = format!(
            "{{wide_bar}} {{human_pos}}/{{human_len}} {unit}, {{per_sec:0}}, {{eta}} left {{msg}}"
        );
        let style = ProgressStyle::with_template(&template)
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        Self {
            bar: ProgressBar::new(length).with_style(style),
            shown_from: Instant::now() + Duration::from_millis(300),
        }
    }

    pub fn is_hidden(&self) -> bool {
        self.bar.is_hidden()
    }

    /// Quick work never shows a bar, and it is redrawn ten times a second at most.
    pub fn set(&mut self, position: u64, message: impl FnOnce() -> String) {
        if !self.is_hidden() && Instant::now() >= self.shown_from {
            self.shown_from = Instant::now() + Duration::from_millis(100);
            self.bar.set_position(position);
            self.bar.set_message(message());
        }
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
