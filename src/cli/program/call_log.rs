//! The file of `--log`: a CSV row for each call of a program.

use std::fs::{File, OpenOptions};
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::error::{Error, Result, require};
use crate::problem::Signature;
use crate::text::number;

pub struct CallLog {
    path: PathBuf,
    writer: csv::Writer<File>,
}

impl CallLog {
    /// A log with the same columns is added to.
    pub fn open(path: &Path, signature: &Signature) -> Result<Self> {
        let titles = signature.inputs.iter().chain(&signature.outputs).map(String::as_str);
        let titles: Vec<_> = titles.chain(["seconds", "message"]).collect();
        let file = OpenOptions::new()
            .read(true)
            .append(true)
            .create(true)
            .open(path)
            .map_err(Error::at(path))?;
        let is_new = file.metadata().map_err(Error::at(path))?.len() == 0;
        require!(
            is_new || csv::Reader::from_reader(&file).headers().is_ok_and(|found| *found == titles),
            "{}: this is no log of this program; choose another name",
            path.display()
        );
        end_last_row(&file).map_err(Error::at(path))?;
        let mut log = Self {
            path: path.into(),
            writer: csv::WriterBuilder::new().flexible(true).from_writer(file),
        };
        if is_new {
            log.write(titles.into_iter().map(String::from))?;
        }
        Ok(log)
    }

    /// Each row is written at once, so that a kill loses none.
    fn write(&mut self, cells: impl Iterator<Item = String>) -> Result<()> {
        let written = self.writer.write_record(cells).map_err(std::io::Error::from);
        written.and_then(|()| self.writer.flush()).map_err(Error::at(&self.path))
    }

    pub fn add(
        &mut self,
        inputs: &[f64],
        outputs: &[f64],
        time: Duration,
        message: &str,
    ) -> Result<()> {
        let output = |&value: &f64| if message.is_empty() { number(value) } else { String::new() };
        let numbers = inputs.iter().map(|&value| number(value)).chain(outputs.iter().map(output));
        self.write(numbers.chain([format!("{:.6}", time.as_secs_f64()), message.into()]))
    }
}

/// A full disk may have cut it short, even within its quotes.
fn end_last_row(mut file: &File) -> std::io::Result<()> {
    const LONGEST_MESSAGE: u64 = 1 << 12;
    let mut end = Vec::new();
    file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(LONGEST_MESSAGE)))?;
    file.read_to_end(&mut end)?;
    let last = end.rsplit(|&byte| byte == b'\n').next().unwrap_or_default();
    let is_quoted = last.iter().filter(|&&byte| byte == b'"').count() % 2 == 1;
    file.write_all(if last.is_empty() {
        b""
    } else if is_quoted {
        b"\"\n"
    } else {
        b"\n"
    })
}
