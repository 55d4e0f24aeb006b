//! Tables under one delimiter. A table is a block of lines that split alike and hold numbers, with the
//! nearest line above that splits alike for its titles.

use std::ops::{Range, RangeInclusive};

use super::lines::{COMMENT_MARKS, ColumnSet, Delimiter, Line, is_failed_reading};
use crate::text::clip;
use crate::text::table::CsvRow;

/// Lines of units, rules or remarks between the titles and the rows.
const MOST_LINES_BETWEEN: usize = 3;
const TOTALS: &str = "total totals subtotal sum mean average median minimum maximum stdev summe mittelwert gesamt moyenne somme";

/// Also with a word before it, as in a spreadsheet's `Grand Total` and `North Total`.
pub fn is_total(cell: &str) -> bool {
    let cell = cell.trim_end_matches(':');
    cell.starts_with(char::is_alphabetic)
        && (cell.ends_with(" Total")
            || cell.eq_ignore_ascii_case("grand total")
            || TOTALS.split(' ').any(|own| cell.eq_ignore_ascii_case(own)))
}

#[derive(Clone, Copy, PartialEq)]
pub enum LineKind {
    Row,
    /// It has numbers, but not just where the rows have them.
    Damaged,
    Text,
    Comment,
}

/// What the rows of a table have in common.
#[derive(Clone, Copy)]
pub struct RowShape {
    pub delimiter: Delimiter,
    pub numbers: ColumnSet,
    pub words: ColumnSet,
    pub width: usize,
    /// From one row's line to the next, which is 2 in a file with double spacing.
    spacing: u32,
}

impl RowShape {
    pub fn kind_of(&self, line: &Line) -> LineKind {
        let [has_numbers, has_words] =
            [line.numbers, line.words].map(|own| own & self.numbers != 0);
        let is_full = match self.delimiter.is_spaces() {
            true => line.width as usize == self.width,
            false => line.width > self.numbers.ilog2(),
        };
        match (has_numbers, has_words) {
            _ if line.is_comment || (line.is_marked && (self.numbers & 1 == 1 || !has_numbers)) => {
                LineKind::Comment
            }
            (_, false) if is_full => LineKind::Row,
            (true, _) => LineKind::Damaged,
            _ => LineKind::Text,
        }
    }

    /// Whether its rows could be an instrument's settings.
    pub fn is_of_pairs(&self) -> bool {
        self.words & 1 == 1 && self.numbers.count_ones() == 1
    }
}

#[derive(Clone)]
pub struct Block {
    pub shape: RowShape,
    /// Those of its rows, as the file counts them.
    pub lines: RangeInclusive<usize>,
    pub sound_rows: usize,
    /// With their line.
    pub titles: Option<(usize, Vec<String>)>,
    /// Why it is not sure that these lines are its rows.
    pub doubt: Option<String>,
}

pub struct SplitText<'a> {
    pub text: &'a str,
    pub delimiter: Delimiter,
    pub lines: &'a [Line],
    /// Whether some parameter reads the first column, which then holds no labels.
    pub reads_first_column: bool,
}

impl SplitText<'_> {
    pub fn row(&self, index: usize) -> CsvRow {
        let mut rows = self.delimiter.rows(&self.text[self.lines[index].start as usize..]);
        rows.next().unwrap_or_else(|| CsvRow::of_cells(0, 0, []))
    }

    /// A comment mark is no title, unless it has a column to itself.
    pub fn titles(&self, index: usize, width: usize) -> Vec<String> {
        let mut titles: Vec<String> = self.row(index).cells().map(Into::into).collect();
        match titles.first().map(|first| first.trim_start_matches(COMMENT_MARKS).trim()) {
            Some("")
                if self.lines[index].is_marked
                    && (titles.len() > width || self.delimiter.is_spaces()) =>
            {
                drop(titles.remove(0))
            }
            Some(first) if !first.is_empty() && self.lines[index].is_marked => {
                titles[0] = first.into()
            }
            _ => {}
        }
        titles
    }

    /// Among these lines, the longest run that has its words in the same places and numbers in those `wanted`.
    pub fn longest_run(
        &self,
        among: Range<usize>,
        wanted: ColumnSet,
    ) -> Option<(Range<usize>, RowShape)> {
        let mut lines = among.filter(|&index| !self.lines[index].is_comment).peekable();
        let mut longest = (0, None);
        while let Some(first) = lines.next() {
            let Line { mut numbers, words, width, .. } = self.lines[first];
            let (mut last, mut count, mut spacing) = (first, 1, u32::MAX);
            while let Some(next) = lines
                .next_if(|&next| (self.lines[next].words, self.lines[next].width) == (words, width))
            {
                numbers |= self.lines[next].numbers;
                spacing = spacing.min(self.lines[next].number - self.lines[last].number);
                (last, count) = (next, count + 1);
            }
            if numbers != 0 && numbers & wanted == wanted && count >= longest.0 {
                let spacing = if count > 1 { spacing } else { 1 };
                let shape = RowShape {
                    delimiter: self.delimiter,
                    numbers,
                    words,
                    width: width as usize,
                    spacing,
                };
                longest = (count, Some((first..last + 1, shape)));
            }
        }
        longest.1
    }

    fn is_apart(&self, upper: usize, shape: &RowShape) -> bool {
        self.lines[upper + 1].number - self.lines[upper].number > shape.spacing
    }

    /// Whether a line of words could be the titles of rows of this shape.
    fn may_be_titles(&self, index: usize, shape: &RowShape) -> bool {
        let titles = self.titles(index, shape.width);
        let fits = match self.delimiter.is_spaces() || self.delimiter == Delimiter::None {
            true => titles.len() == shape.width,
            false => titles.len() > shape.numbers.ilog2() as usize,
        };
        let is_of_words =
            self.lines[index].numbers & shape.numbers == 0 || self.lines[index].is_marked;
        fits && is_of_words && (titles.len() == 1 || titles.iter().any(|title| *title != titles[0]))
    }

    /// How far the rows go on from `edge`, downwards or upwards. Lines between two rows are rows, however
    /// damaged, so that reading them fails.
    fn extend(
        &self,
        mut edge: usize,
        is_downwards: bool,
        shape: &RowShape,
        doubt: &mut Option<String>,
    ) -> usize {
        let step = |index: usize| match is_downwards {
            true => Some(index + 1).filter(|&next| next < self.lines.len()),
            false => index.checked_sub(1),
        };
        let is_apart =
            |index: usize| self.is_apart(if is_downwards { index - 1 } else { index }, shape);
        let first_cell = |index: usize| self.row(index).cell(0).into_owned();
        let mut doubt_of = |index: usize, cause: &str| {
            doubt.get_or_insert_with(|| format!("line {} {cause}", self.lines[index].number));
        };
        let (mut has_left, mut has_met_text, mut has_labels) = (false, false, false);
        for index in std::iter::successors(step(edge), |&index| step(index)) {
            let line = &self.lines[index];
            has_left |= is_apart(index);
            match shape.kind_of(line) {
                LineKind::Comment => {}
                LineKind::Row if has_met_text && line.numbers == 0 => {}
                LineKind::Row if has_met_text && !is_downwards => {
                    doubt_of(
                        index,
                        "is like the rows, but stands above their titles or a damaged row",
                    );
                    break;
                }
                LineKind::Row => {
                    has_labels |= step(edge) != Some(index)
                        && step(edge).is_some_and(|next| self.lines[next].begins_with_word());
                    if has_left
                        && shape.is_of_pairs()
                        && !are_akin(&first_cell(edge), &first_cell(index))
                    {
                        doubt_of(index, "may be a row or a setting");
                    }
                    (edge, has_left, has_met_text) = (index, false, false);
                }
                _ if has_left && !is_downwards && (has_met_text || line.begins_with_word()) => {
                    break;
                }
                LineKind::Text
                    if has_left && shape.width > 1 && self.may_be_titles(index, shape) =>
                {
                    break;
                }
                LineKind::Text if has_met_text && !is_downwards => break,
                LineKind::Text => has_met_text = true,
                LineKind::Damaged => {}
            }
        }
        while let Some(index) =
            step(edge).filter(|&next| shape.kind_of(&self.lines[next]) == LineKind::Damaged)
        {
            let line = &self.lines[index];
            let is_full = line.width as usize >= shape.width;
            let is_count = !is_downwards && line.words == 0 && !is_full;
            let is_foreign = shape.numbers & 1 == 1
                && (self.reads_first_column || line.width as usize != shape.width);
            if is_count
                || (line.begins_with_word()
                    && (is_apart(index)
                        || is_foreign
                        || is_total(&first_cell(index)) && !self.repeats_label(index, step(index))))
            {
                break;
            }
            has_labels |= self.repeats_label(index, step(index));
            if line.begins_with_word() && !has_labels && (shape.numbers & 1 == 1 || !is_full) {
                doubt_of(
                    index,
                    &format!(
                        "begins with `{}`, and may be a row or a setting",
                        clip(&first_cell(index))
                    ),
                );
            }
            edge = index;
        }
        let has_label = shape.words & 1 == 1;
        let is_like_a_row = |&next: &usize| {
            let (label, last) = (first_cell(next), first_cell(edge));
            self.lines[next].width as usize == shape.width
                && !is_apart(next)
                && (are_akin(&label, &last) || label.len() == last.len())
        };
        if let Some(next) = step(edge).filter(|_| is_downwards && has_label).filter(is_like_a_row) {
            doubt_of(next, "has no number, and may be a row or a remark");
        }
        let has_first_cell = |index: usize| !first_cell(index).is_empty();
        let inner = if is_downwards {
            edge.checked_sub(1)
        } else {
            Some(edge + 1).filter(|&own| own < self.lines.len())
        };
        if !self.reads_first_column
            && shape.numbers & 1 == 1
            && self.lines[edge].numbers != 0
            && !has_first_cell(edge)
            && inner.is_some_and(has_first_cell)
        {
            doubt_of(edge, "has no first cell, and may be a row, titles or a total");
        }
        edge
    }

    fn repeats_label(&self, index: usize, next: Option<usize>) -> bool {
        next.is_some_and(|next| self.row(next).cell(0) == self.row(index).cell(0))
    }

    fn block(
        &self,
        rows: Range<usize>,
        shape: RowShape,
        titles: Option<usize>,
        doubt: Option<String>,
    ) -> Block {
        let number = |index: usize| self.lines[index].number as usize;
        let is_sound = |line: &&Line| shape.kind_of(line) == LineKind::Row;
        Block {
            lines: number(rows.start)..=number(rows.end - 1),
            sound_rows: self.lines[rows].iter().filter(is_sound).count(),
            titles: titles.map(|index| (number(index), self.titles(index, shape.width))),
            shape,
            doubt,
        }
    }

    /// The table that has this run among its rows. `given` are the rows that the user has named.
    pub fn around(
        &self,
        run: Range<usize>,
        shape: RowShape,
        given: Option<Range<usize>>,
        has_header: Option<bool>,
    ) -> Block {
        let mut doubt = None;
        let mut rows = given.clone().unwrap_or_else(|| {
            let first = self.extend(run.start, false, &shape, &mut doubt);
            doubt.take_if(|_| has_header == Some(true));
            first..self.extend(run.end - 1, true, &shape, &mut doubt) + 1
        });
        let is_text = |index: usize| {
            matches!(shape.kind_of(&self.lines[index]), LineKind::Text | LineKind::Comment)
        };
        rows.start += rows.clone().take_while(|&index| is_text(index)).count().min(rows.len() - 1);
        let above = (0..rows.start).rev().take(1 + MOST_LINES_BETWEEN);
        let mut titles = above
            .take_while(|&index| is_text(index))
            .find(|&index| self.may_be_titles(index, &shape));
        let nearest = rows
            .start
            .checked_sub(1)
            .filter(|&index| !self.is_apart(index, &shape) && given.is_none());
        if has_header == Some(true) && titles.is_none() && rows.len() > 1 {
            let is_left_out =
                nearest.is_some_and(|index| self.lines[index].width as usize >= shape.width);
            rows.start += usize::from(!is_left_out);
            titles = Some(rows.start - 1);
        } else if let Some(index) = nearest {
            doubt = doubt.or_else(|| {
                self.doubt_of_units(index, &shape)
                    .filter(|_| index > 0 && self.may_be_titles(index - 1, &shape))
            });
            let is_narrower = (2..shape.width).contains(&self.titles(index, shape.width).len());
            if titles.is_none()
                && is_text(index)
                && is_narrower
                && self.delimiter.is_spaces()
                && shape.words != 0
            {
                doubt.get_or_insert(format!("line {} has fewer titles than the rows have cells, so a label may hold a space", self.lines[index].number));
            }
        }
        self.block(rows, shape, titles, doubt)
    }

    /// A line below the titles with a label like `A1`, or with `OVER`, is more likely a row that has failed than units.
    fn doubt_of_units(&self, index: usize, shape: &RowShape) -> Option<String> {
        let (line, row) = (&self.lines[index], self.row(index));
        let has_label = shape.words & 1 == 1
            && !line.is_marked
            && are_akin(&row.cell(0), &self.row(index + 1).cell(0));
        (has_label || row.cells().any(|cell| is_failed_reading(&cell)))
            .then(|| format!("line {} has no number, and may be a row or give units", line.number))
    }

    /// The table whose titles are this line, if numbers stand in those `wanted` columns below it.
    pub fn below(
        &self,
        titles: usize,
        wanted: ColumnSet,
        given: Option<Range<usize>>,
    ) -> Option<Block> {
        const SAMPLED_LINES: usize = 30;
        let mut lines =
            (titles + 1..self.lines.len()).filter(|&index| !self.lines[index].is_comment);
        let is_given = |index: usize| given.as_ref().is_none_or(|given| given.contains(&index));
        let holds_values = |&index: &usize| {
            is_given(index) && (self.lines[index].numbers != 0 || self.lines[index].words == 0)
        };
        let reach = if given.is_some() { usize::MAX } else { 1 + MOST_LINES_BETWEEN };
        let mut first = lines.by_ref().take(reach).find(holds_values)?;
        let is_near = |&index: &usize| {
            is_given(index)
                && (self.lines[index].numbers != 0
                    || self.lines[index].words == 0
                    || !self.is_apart(
                        index - 1,
                        &RowShape {
                            delimiter: self.delimiter,
                            numbers: 0,
                            words: 0,
                            width: 0,
                            spacing: 1,
                        },
                    ))
        };
        let end = (first..self.lines.len()).take(SAMPLED_LINES).take_while(is_near).last()? + 1;
        let (_, shape) = self.longest_run(first..end, wanted)?;
        // A first row may have gaps alone, beside its label.
        while given.is_none()
            && first > titles + 1
            && shape.kind_of(&self.lines[first - 1]) == LineKind::Row
            && self.lines[first - 1].words & !shape.words == 0
        {
            first -= 1;
        }
        let mut doubt = None;
        let end = given
            .as_ref()
            .map_or_else(|| self.extend(first, true, &shape, &mut doubt) + 1, |given| given.end);
        let top = &self.lines[first];
        if given.is_none()
            && top.words & wanted == 0
            && 2 * (top.words & shape.numbers).count_ones() > shape.numbers.count_ones()
        {
            doubt.get_or_insert(format!("line {} may be a row or give units", top.number));
        } else if given.is_none()
            && first > titles + 1
            && shape.numbers & 1 == 1
            && top.numbers != 0
            && self.row(first).cell(0).is_empty()
        {
            doubt.get_or_insert(format!(
                "line {} has no first cell, and may be a row or a remark",
                top.number
            ));
        } else if given.is_none() && first > titles + 1 {
            doubt = doubt.or_else(|| self.doubt_of_units(first - 1, &shape));
        }
        Some(self.block(first..end, shape, Some(titles), doubt))
    }
}

/// Whether two labels look like members of one series.
fn are_akin(a: &str, b: &str) -> bool {
    let is_numbered = |label: &str| label.ends_with(|last: char| last.is_ascii_digit());
    a == b || (is_numbered(a) && is_numbered(b))
}
