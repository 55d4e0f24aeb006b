//! A progress bar on Python's standard error.

use std::io;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle, TermLike};

use crate::stderr;

const WIDTH: u16 = 79;
const REDRAWN_EVERY: Duration = Duration::from_millis(100);

/// Keeps the last line drawn. Notebooks understand a carriage return, but no cursor movements.
#[derive(Clone, Debug, Default)]
struct DrawnLine(Arc<Mutex<String>>);

impl TermLike for DrawnLine {
    fn width(&self) -> u16 {
        WIDTH
    }

    fn move_cursor_up(&self, _: usize) -> io::Result<()> {
        Ok(())
    }

    fn move_cursor_down(&self, _: usize) -> io::Result<()> {
        Ok(())
    }

    fn move_cursor_right(&self, _: usize) -> io::Result<()> {
        Ok(())
    }

    fn move_cursor_left(&self, _: usize) -> io::Result<()> {
        Ok(())
    }

    fn write_line(&self, text: &str) -> io::Result<()> {
        self.write_str(text)
    }

    fn write_str(&self, text: &str) -> io::Result<()> {
        if !text.trim().is_empty() {
            text.clone_into(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner));
        }
        Ok(())
    }

    fn clear_line(&self) -> io::Result<()> {
        Ok(())
    }

    fn flush(&self) -> io::Result<()> {
        Ok(())
    }
}

pub struct NotebookBar {
    bar: ProgressBar,
    line: DrawnLine,
    next_drawing: Instant,
}

impl NotebookBar {
    pub fn new(unit: &str) -> Self {
        let template = format!("{{wide_bar}} {{human_pos}}/{{human_len}} {unit}, {{eta}} left");
        let style = ProgressStyle::with_template(&template)
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let line = DrawnLine::default();
        let target = ProgressDrawTarget::term_like(Box::new(line.clone()));
        let bar = ProgressBar::with_draw_target(None, target).with_style(style);
        Self { bar, line, next_drawing: Instant::now() }
    }

    pub fn set(&mut self, position: u64, length: u64) {
        if Instant::now() >= self.next_drawing {
            self.next_drawing = Instant::now() + REDRAWN_EVERY;
            self.draw(position, length, "");
        }
    }

    pub fn finish(self, position: u64, length: u64) {
        self.draw(position, length, "\n");
    }

    fn draw(&self, position: u64, length: u64, ending: &str) {
        self.bar.set_length(length);
        self.bar.set_position(position);
        self.bar.force_draw();
        let line = self.line.0.lock().unwrap_or_else(PoisonError::into_inner).clone();
        stderr::write(&format!("\r{line}{ending}"));
    }
}
