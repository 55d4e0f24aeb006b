//! The page around the charts. Every name and label of a user's passes through [`escape`].

use crate::error::Result;
use crate::sweep::{Heading, Shown};

const MOST_ROWS: usize = 500;
const MOST_FIGURES: usize = 72;

const HEAD: &str = r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="generator" content="epsade">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2330; margin: 1em 1.5em; }
h1 { font-size: 22px; margin: 0; }
h2 { font-size: 19px; margin: .8em 0 .4em; border-bottom: 1px solid #d5dae3; }
.scroll { display: inline-block; max-width: 100%; vertical-align: top; max-height: 26em; overflow: auto; margin-bottom: 1em; }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; }
th, td { padding: .2em .6em; text-align: left; }
td { white-space: nowrap; }
th { position: sticky; top: 0; background: #e8ecf3; cursor: pointer; vertical-align: bottom; }
th[aria-sort=ascending]::after { content: " ▲"; }
th[aria-sort=descending]::after { content: " ▼"; }
tr:nth-child(even) td { background: #f6f8fb; }
.number { text-align: right; }
figure { display: inline-block; box-sizing: border-box; width: 100%; margin: 0 0 1em; padding-right: 1.2em; vertical-align: bottom; }
@media (min-width: 900px) { figure { width: 50%; } }
@media (min-width: 1900px) { figure { width: 25%; } }
figcaption { font-weight: 600; font-size: 14px; overflow-wrap: anywhere; }
.legend { font-size: 13px; margin: 0; }
.legend span { display: inline-block; margin-right: .7em; }
svg { width: 100%; height: auto; }
.tip { fill: transparent; }
.tip:hover { stroke: #1c2330; }
</style>
"#;

/// Cells without a number come last either way.
const SORTING: &str = r#"<script>
for (const heading of document.querySelectorAll("th")) heading.onclick = () => {
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  const body = heading.closest("table").tBodies[0];
  const text = row => row.cells[heading.cellIndex].textContent;
  const compare = (a, b) => heading.className !== "number"
    ? sign * a.localeCompare(b, "en", { numeric: true })
    : (a === "-") - (b === "-") || sign * (parseFloat(a) - parseFloat(b));
  body.append(...[...body.rows].sort((a, b) => compare(text(a), text(b))));
};
</script>
"#;

pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

struct Section {
    heading: &'static str,
    html: String,
    offered_figures: usize,
}

/// Sections stand in the order in which they are first named. The one without a heading is the first.
pub struct Page {
    title: &'static str,
    sections: Vec<Section>,
}

impl Page {
    pub fn new(title: &'static str) -> Self {
        let mut page = Self { title, sections: Vec::new() };
        page.section("");
        page
    }

    fn section(&mut self, heading: &'static str) -> &mut Section {
        let known = self.sections.iter().position(|section| section.heading == heading);
        let position = known.unwrap_or(self.sections.len());
        self.sections.extend(known.is_none().then(|| Section {
            heading,
            html: String::new(),
            offered_figures: 0,
        }));
        &mut self.sections[position]
    }

    /// Keeps a section's place. It is left out if it stays empty.
    pub fn reserve(&mut self, section: &'static str) {
        self.section(section);
    }

    pub fn paragraph(&mut self, section: &'static str, text: &str) {
        self.section(section).html += &format!("<p>{}</p>\n", escape(text));
    }

    /// In small print.
    pub fn remark(&mut self, section: &'static str, text: &str) {
        self.section(section).html += &format!("<p class=\"legend\">{}</p>\n", escape(text));
    }

    pub fn warning(&mut self, section: &'static str, text: &str) {
        self.section(section).html += &format!("<p><strong>{}</strong></p>\n", escape(text));
    }

    pub fn table(&mut self, section: &'static str, shown: &Shown) -> Result<()> {
        let line = |tag: &str, cells: Vec<String>| {
            let cell = |(text, heading): (&String, &Heading)| {
                let class = if heading.is_number { " class=\"number\"" } else { "" };
                format!("<{tag}{class}>{}</{tag}>", escape(text))
            };
            format!(
                "<tr>{}</tr>\n",
                cells.iter().zip(&shown.headings).map(cell).collect::<String>()
            )
        };
        let head = line("th", shown.headings.iter().map(|heading| heading.text.clone()).collect());
        let rows =
            (0..shown.len.min(MOST_ROWS)).map(|position| Ok(line("td", (shown.row)(position)?)));
        let body: String = rows.collect::<Result<_>>()?;
        self.section(section).html += &format!(
            "<div class=\"scroll\"><table>\n<thead>{head}</thead>\n<tbody>{body}</tbody></table></div>\n"
        );
        if shown.len > MOST_ROWS {
            let text = format!(
                "These are the first {MOST_ROWS} of {} rows; `epsade summary` prints them all.",
                shown.len
            );
            self.paragraph(section, &text);
        }
        Ok(())
    }

    /// `draw` is called only while the section has room.
    pub fn figure(
        &mut self,
        section: &'static str,
        caption: &str,
        draw: &dyn Fn() -> Result<String>,
    ) -> Result<()> {
        let section = self.section(section);
        section.offered_figures += 1;
        if section.offered_figures <= MOST_FIGURES {
            section.html += &format!(
                "<figure><figcaption>{}</figcaption>\n{}</figure>",
                escape(caption),
                draw()?
            );
        }
        Ok(())
    }

    pub fn finish(self) -> String {
        let mut page = format!("{HEAD}<title>{0}</title>\n<h1>{0}</h1>\n", self.title);
        for Section { heading, html, offered_figures } in self.sections {
            if !heading.is_empty() && !html.is_empty() {
                page += &format!("<h2>{heading}</h2>\n");
            }
            page += &html;
            if let Some(left_out @ 1..) = offered_figures.checked_sub(MOST_FIGURES) {
                page += &format!(
                    "<p>{left_out} more charts are left out; report on fewer problems to see them.</p>\n"
                );
            }
        }
        page + SORTING + "</html>\n"
    }
}
