//! The page around the charts. Every name and label of a user's passes through [`escape`].

use crate::error::Result;
use crate::sweep::{Plan, Shown, Summary};

const MOST_ROWS: usize = 500;
const MOST_FIGURES: usize = 72;

const HEAD: &str = r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>epsade report</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2330; max-width: 1180px; margin: 2em auto; padding: 0 1em; }
h2 { margin: 1.4em 0 .5em; border-bottom: 1px solid #d5dae3; }
.scroll { max-height: 26em; overflow: auto; }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; white-space: nowrap; }
th, td { padding: .2em .5em; text-align: left; }
th { position: sticky; top: 0; background: #e8ecf3; }
tr:nth-child(odd) td { background: #f6f8fb; }
.number { text-align: right; }
figure { display: inline-block; width: 560px; max-width: 100%; margin: 0 1.2em 1em 0; vertical-align: top; }
figcaption { font-weight: 600; font-size: 14px; overflow-wrap: anywhere; }
svg { max-width: 100%; height: auto; }
</style>
<h1>epsade report</h1>
"#;

fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

pub struct Page {
    top: String,
    /// Each section's heading, its figures, and how many it was offered.
    sections: Vec<(&'static str, String, usize)>,
}

impl Page {
    pub fn new(plans: &[&Plan], summary: &Summary) -> Self {
        let runs: u64 = summary.groups.iter().map(|group| group.runs).sum();
        let mut top = format!("{HEAD}<p>{runs} runs in {} groups", summary.groups.len());
        if summary.missing > 0 {
            top += &format!("; <strong>{} planned runs are missing</strong>", summary.missing);
        }
        for note in &summary.notes {
            top += &format!(". {}", escape(note));
        }
        let has_targets =
            plans.iter().any(|plan| plan.target.as_deref().is_some_and(|target| target != "known"));
        let hit = if has_targets {
            "meets the sweep's target"
        } else {
            "is within 1e-4 of the best known objective"
        };
        top += &format!(
            ". A hit is a feasible point that {hit}. Objectives are those of feasible runs. A chart pools the keys that it does not show.</p>\n"
        );

        let Shown { headings, rows } = summary.sheet().shown();
        let line = |tag: &str, cells: &mut dyn Iterator<Item = &String>| {
            let cell = |(text, (_, is_number)): (&String, &(String, bool))| {
                format!(
                    "<{tag}{}>{}</{tag}>",
                    if *is_number { " class=\"number\"" } else { "" },
                    escape(text)
                )
            };
            format!("<tr>{}</tr>\n", cells.zip(&headings).map(cell).collect::<String>())
        };
        top += "<h2>Summary</h2>\n<div class=\"scroll\"><table>\n";
        top += &line("th", &mut headings.iter().map(|(heading, _)| heading));
        top.extend(rows.iter().take(MOST_ROWS).map(|row| line("td", &mut row.iter())));
        top += "</table></div>\n";
        if rows.len() > MOST_ROWS {
            top += &format!(
                "<p>These are the first {MOST_ROWS} groups; <code>epsade summary</code> prints them all.</p>\n"
            );
        }
        Self { top, sections: Vec::new() }
    }

    /// `draw` is called only while the section has room.
    pub fn figure(
        &mut self,
        section: &'static str,
        caption: &str,
        draw: impl FnOnce() -> Result<String>,
    ) -> Result<()> {
        let position =
            self.sections.iter().position(|(heading, ..)| *heading == section).unwrap_or_else(
                || {
                    self.sections.push((section, String::new(), 0));
                    self.sections.len() - 1
                },
            );
        let (_, figures, offered) = &mut self.sections[position];
        *offered += 1;
        if *offered <= MOST_FIGURES {
            // Inline SVG needs no namespace, and without it the page names no address at all.
            let svg = draw()?.replacen(" xmlns=\"http://www.w3.org/2000/svg\"", "", 1);
            *figures +=
                &format!("<figure><figcaption>{}</figcaption>\n{svg}</figure>\n", escape(caption));
        }
        Ok(())
    }

    pub fn finish(mut self) -> String {
        for (heading, figures, offered) in self.sections {
            self.top += &format!("<h2>{heading}</h2>\n{figures}");
            if offered > MOST_FIGURES {
                self.top += &format!(
                    "<p>{} more charts are left out; report on fewer problems to see them.</p>\n",
                    offered - MOST_FIGURES
                );
            }
        }
        self.top + "</html>\n"
    }
}
