//! Choosing among a file's readings. One that is not plainly the best is refused.

use std::collections::HashMap;
use std::ops::{Range, RangeInclusive};

use super::block::{Block, SplitText};
use super::lines::{Delimiter, Line, column_bit};
use crate::error::{Error, Result, input, require};
use crate::text::{self, clip, table};

/// A delimiter is chosen by so many lines, if they hold a table.
const SAMPLED_LINES: usize = 20_000;
/// Of two tables, one is plainly the better if it has so many times the rows.
const PLAINLY_LONGER: usize = 3;
/// The lines that are tried as titles.
const MOST_TITLE_LINES: usize = 50;

#[derive(Clone, Copy)]
pub enum Wanted<'a> {
    Titled(&'a str),
    /// Counted from 0.
    Position(usize),
    All,
}

/// What the user has said of a file.
#[derive(Clone, Default)]
pub struct FileKeys {
    pub delimiter: Option<Delimiter>,
    pub decimal: Option<char>,
    pub rows: Option<RangeInclusive<usize>>,
    pub has_header: Option<bool>,
}

/// The places of the titles that are most like this one: equal, equal but for case, or with a unit added.
pub fn places_of(title: &str, titles: &[String]) -> Vec<usize> {
    let lowered = title.trim().to_lowercase();
    let is_exact = |cell: &str| cell == title.trim();
    let is_like = |cell: &str| cell.to_lowercase() == lowered;
    let has_unit =
        |cell: &str| cell.split_once(['(', '[']).is_some_and(|(name, _)| is_like(name.trim_end()));
    let places = |is_meant: &dyn Fn(&str) -> bool| {
        (0..titles.len()).filter(|&place| is_meant(&titles[place])).collect()
    };
    [&is_exact as &dyn Fn(&str) -> bool, &is_like, &has_unit]
        .map(places)
        .into_iter()
        .find(|own: &Vec<_>| !own.is_empty())
        .unwrap_or_default()
}

pub fn place_of(title: &str, titles: &[String]) -> Result<usize> {
    match places_of(title, titles)[..] {
        [place] => Ok(place),
        [first, second, ..] => Err(input!(
            "columns {} and {} are both `{}`; give `column` the number of one",
            first + 1,
            second + 1,
            clip(title)
        )),
        [] => {
            let titles: Vec<_> = titles.iter().map(|own| clip(own)).collect();
            Err(Error::Input(text::unknown("column", title, titles.iter().map(String::as_str))))
        }
    }
}

pub struct TableSearch<'a> {
    pub text: &'a str,
    /// By delimiter and by how many there are at most.
    pub split: &'a mut HashMap<(String, usize), Vec<Line>>,
    pub keys: &'a FileKeys,
    /// All that the problem reads from this file.
    pub all_wanted: &'a [Wanted<'a>],
}

impl TableSearch<'_> {
    pub fn find(&mut self, wanted: Wanted) -> Result<Block> {
        require!(!self.text.trim().is_empty(), "the file is empty");
        let has_columns = self.all_wanted.iter().any(|own| matches!(own, Wanted::Position(1..)));
        let occurs = |own: &Delimiter| {
            self.text.contains(&own.written()) && (*own != Delimiter::None || !has_columns)
        };
        let mut delimiters: Vec<_> = self
            .keys
            .delimiter
            .map_or_else(|| Delimiter::ALL.into_iter().filter(occurs).collect(), |own| vec![own]);
        if self.text.lines().nth(SAMPLED_LINES).is_some()
            && self.keys.rows.is_none()
            && let Some(sampled) = self.best(&delimiters, SAMPLED_LINES, Some(wanted))?
        {
            delimiters = vec![sampled.shape.delimiter];
        }
        let found = match self.best(&delimiters, usize::MAX, Some(wanted))? {
            // Reading the likeliest table then says what it lacks.
            None => self.best(&delimiters, usize::MAX, None)?,
            found => found,
        };
        let delimiter = found.as_ref().map_or(Delimiter::Byte(b','), |own| own.shape.delimiter);
        if let Delimiter::Byte(byte) = delimiter {
            table::check_quotes(self.text, byte)?;
        }
        let block = found.ok_or_else(|| {
            input!(
                "there are no numbers in {}",
                if self.keys.rows.is_some() { "these rows" } else { "the file" }
            )
        })?;
        match &block.doubt {
            Some(doubt) => Err(input!(
                "{doubt}; name the table's lines with it or without it, in the form {}",
                rows_key(&block)
            )),
            None => Ok(block),
        }
    }

    fn best(
        &mut self,
        delimiters: &[Delimiter],
        most_lines: usize,
        wanted: Option<Wanted>,
    ) -> Result<Option<Block>> {
        let mut blocks: Vec<_> =
            delimiters.iter().flat_map(|&own| self.blocks(own, most_lines, wanted)).collect();
        let is_titled = matches!(wanted, Some(Wanted::Titled(_)));
        let beats =
            |a: &Block, b: &Block| beats(a, b, is_titled, matches!(wanted, Some(Wanted::All)));
        let Some(best) = (0..blocks.len())
            .reduce(|best, own| if beats(&blocks[own], &blocks[best]) { own } else { best })
        else {
            return Ok(None);
        };
        let best = blocks.remove(best);
        let is_rival = |other: &&Block| {
            wanted.is_some() && !beats(&best, other) && !self.read_alike(&best, other)
        };
        match blocks.iter().find(is_rival) {
            None => Ok(Some(best)),
            Some(other)
                if overlap(&best, other) && other.shape.delimiter != best.shape.delimiter =>
            {
                Err(input!(
                    "the lines can be split in two ways, which give different numbers; choose {} or {}",
                    delimiter_key(&best),
                    delimiter_key(other)
                ))
            }
            Some(other) => {
                let mut keys = [&best, other].map(|own| (*own.lines.start(), rows_key(own)));
                keys.sort();
                Err(input!(
                    "the file has more than one such table; choose {} or {}",
                    keys[0].1,
                    keys[1].1
                ))
            }
        }
    }

    fn read_alike(&self, a: &Block, b: &Block) -> bool {
        let rows = |own: &Block| {
            let lines = a.lines.clone();
            own.shape
                .delimiter
                .rows(self.text)
                .filter(move |row| lines.contains(&row.line))
                .take(SAMPLED_LINES)
        };
        overlap(a, b)
            && a.lines == b.lines
            && rows(a)
                .zip(rows(b))
                .all(|(a, b)| a.cells().eq(b.cells()) || a.cell(0).starts_with(['#', '%']))
    }

    /// Those under one delimiter that have what is wanted: the best, and its rivals.
    fn blocks(
        &mut self,
        delimiter: Delimiter,
        most_lines: usize,
        wanted: Option<Wanted>,
    ) -> Vec<Block> {
        let Self { text, keys, all_wanted, .. } = *self;
        let lines = self.split.entry((delimiter.written(), most_lines)).or_insert_with(|| {
            delimiter.rows(text).take(most_lines).map(|row| Line::of(&row, delimiter)).collect()
        });
        let is_first = |own: &Wanted| matches!(own, Wanted::Position(0) | Wanted::All);
        let mut split = SplitText {
            text,
            delimiter,
            lines,
            reads_first_column: all_wanted.iter().any(is_first),
        };
        let place = |line: usize| split.lines.partition_point(|own| (own.number as usize) < line);
        let given = keys
            .rows
            .as_ref()
            .map(|rows| place(*rows.start())..place(rows.end().saturating_add(1)));
        let mut blocks = match wanted {
            Some(Wanted::Titled(title)) => titled(&mut split, title, all_wanted, given),
            _ => {
                let columns =
                    if let Some(Wanted::Position(place)) = wanted { column_bit(place) } else { 0 };
                let table = |among: Range<usize>| {
                    let (run, shape) = split.longest_run(among, columns)?;
                    Some(split.around(run, shape, given.clone(), keys.has_header))
                };
                let mut blocks =
                    Vec::from_iter(table(given.clone().unwrap_or(0..split.lines.len())));
                if let Some(best) = blocks.first().filter(|_| given.is_none()) {
                    let top = best.titles.as_ref().map_or(*best.lines.start(), |own| own.0);
                    let others = [0..place(top), place(best.lines.end() + 1)..split.lines.len()];
                    let others: Vec<_> = others
                        .into_iter()
                        .filter_map(table)
                        .filter(|own| !overlap(own, best))
                        .collect();
                    blocks.extend(others);
                }
                blocks
            }
        };
        let has_columns = |own: &Block| {
            own.shape.width > 1 || own.titles.as_ref().is_some_and(|titles| titles.1.len() > 1)
        };
        let may_be_ragged = matches!((wanted, delimiter), (Some(Wanted::All), Delimiter::Byte(_)));
        blocks.retain(|own| {
            delimiter == Delimiter::None
                || keys.delimiter.is_some()
                || has_columns(own)
                || (may_be_ragged && own.titles.is_none())
        });
        blocks
    }
}

/// The tables that have this title. Named rows have the nearest one above them.
fn titled(
    split: &mut SplitText,
    title: &str,
    all_wanted: &[Wanted],
    given: Option<Range<usize>>,
) -> Vec<Block> {
    let lines = split.lines;
    let lowered = title.trim().to_lowercase();
    let is_candidate = |&index: &usize| {
        let line = &lines[index];
        let begins_block = index == 0
            || (lines[index - 1].words, lines[index - 1].width) != (line.words, line.width);
        let end = lines.get(index + 1).map_or(split.text.len(), |next| next.start as usize);
        let has_word = || {
            split.text[line.start as usize..end]
                .to_lowercase()
                .contains(lowered.split([' ', '"']).next().unwrap_or_default())
        };
        (begins_block || line.numbers == 0 || line.is_marked) && has_word()
    };
    let above = 0..given.as_ref().map_or(lines.len(), |given| (given.start + 1).min(lines.len()));
    let mut candidates: Vec<_> = above.filter(is_candidate).collect();
    if given.is_some() {
        candidates.reverse();
    }
    let mut blocks = Vec::<Block>::new();
    for index in candidates.into_iter().take(MOST_TITLE_LINES) {
        let width = lines[index + 1..]
            .iter()
            .find(|line| !line.is_comment && line.numbers != 0)
            .map_or(0, |line| line.width);
        let titles = split.titles(index, width as usize);
        let Some(&place) = places_of(title, &titles).first() else { continue };
        // A number in the rows is no title.
        let is_row = |own: &Block| {
            own.lines.contains(&(lines[index].number as usize)) && lines[index].numbers != 0
        };
        if blocks.iter().any(is_row) {
            continue;
        }
        split.reads_first_column |= all_wanted
            .iter()
            .any(|own| matches!(own, Wanted::Titled(own) if places_of(own, &titles) == [0]));
        blocks.extend(split.below(index, column_bit(place), given.clone()));
        if blocks.len() > usize::from(given.is_none()) * PLAINLY_LONGER {
            break;
        }
    }
    // A table does not run on into the next.
    let tops: Vec<_> = blocks.iter().filter_map(|own| Some(own.titles.as_ref()?.0)).collect();
    for block in &mut blocks {
        let end = tops
            .iter()
            .find(|top| block.lines.contains(top))
            .map_or(*block.lines.end(), |top| top - 1);
        block.lines = *block.lines.start()..=end;
    }
    blocks
}

fn overlap(a: &Block, b: &Block) -> bool {
    a.lines.start() <= b.lines.end() && b.lines.start() <= a.lines.end()
}

/// Whether `a` is plainly the better reading.
fn beats(a: &Block, b: &Block, is_titled: bool, is_matrix: bool) -> bool {
    if !overlap(a, b) {
        let [is_of_pairs, is_other_of_pairs] = [a, b].map(|own| own.shape.is_of_pairs());
        return match (is_of_pairs, is_other_of_pairs) {
            (false, true) => PLAINLY_LONGER * a.sound_rows >= b.sound_rows && a.sound_rows > 1,
            (true, false) if b.sound_rows > 1 => false,
            _ => !is_titled && a.sound_rows >= PLAINLY_LONGER * b.sound_rows,
        };
    } else if is_matrix
        && a.titles.is_none()
        && b.titles.is_none()
        && [a, b].iter().any(|own| own.shape.delimiter == Delimiter::None)
    {
        return b.shape.delimiter == Delimiter::None && a.shape.delimiter != Delimiter::None;
    } else if a.sound_rows.min(b.sound_rows) * 2 < a.sound_rows.max(b.sound_rows) {
        return a.sound_rows > b.sound_rows;
    }
    let has_titles = |own: &Block| {
        own.titles
            .as_ref()
            .is_some_and(|titles| titles.1.len() > own.shape.numbers.ilog2() as usize)
    };
    // Any line of words splits at spaces, and is a title for a single column, so those show little.
    let merit = |own: &Block, other: &Block| {
        let delimiter = own.shape.delimiter;
        let is_shown = match delimiter {
            Delimiter::Byte(_) => has_titles(own),
            Delimiter::None => {
                let is_row = |titles: &(usize, _)| other.lines.contains(&titles.0);
                has_titles(own) && !has_titles(other) && !own.titles.as_ref().is_some_and(is_row)
            }
            _ => {
                has_titles(own)
                    && (is_titled || !matches!(other.shape.delimiter, Delimiter::Byte(_)))
            }
        };
        let words =
            if other.shape.delimiter == Delimiter::None { 0 } else { own.shape.words.count_ones() };
        let is_plain = matches!(delimiter, Delimiter::Byte(byte) if byte != b',');
        (
            delimiter == Delimiter::Byte(b'\t'),
            is_shown,
            is_plain,
            is_matrix && delimiter != Delimiter::None,
            std::cmp::Reverse(words),
            own.sound_rows
                * usize::from(other.shape.delimiter.is_spaces() && delimiter.is_spaces()),
        )
    };
    merit(a, b) > merit(b, a)
}

fn rows_key(block: &Block) -> String {
    format!("`rows = \"{}..{}\"`", block.lines.start(), block.lines.end())
}

fn delimiter_key(block: &Block) -> String {
    format!("`delimiter = {:?}`", block.shape.delimiter.written())
}
