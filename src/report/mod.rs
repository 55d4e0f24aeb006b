//! One self-contained HTML page of a sweep's results.

pub(crate) mod axis;
pub(crate) mod charts;
mod gaps;
mod importance;
pub(crate) mod page;
mod progress;
mod settings;
mod study;

use gaps::Gaps;
use page::Page;
use progress::Trajectories;
use settings::SettingEffects;

use crate::error::Result;
use crate::sweep::{Grouping, Plan, Results};

const SUMMARY: &str = "Summary";

impl Results {
    /// An HTML page that needs no network: a study's best designs, the summary, how the settings
    /// matter, each method's distribution, the share of runs solved, and any recorded convergence.
    pub fn report(&self) -> Result<String> {
        let _mode = epsade_kernels::float_mode::standard();
        let plans = self.plans();
        let mut page = Page::new("epsade report");
        page.reserve(study::SECTION);
        self.summarize(&mut page, &plans)?;

        let cases = self.gather(Grouping::by_case(&plans))?.0.finish(false)?;
        study::draw(&mut page, &cases)?;
        let mut gaps = Gaps::new(&cases.summarizer);
        let mut settings = SettingEffects::new(&plans);
        let mut trajectories = Trajectories::default();
        self.read_with_plans(&mut |plan, row| {
            if let Some(run) = gaps.measure(plan, row) {
                settings.add(row, &run);
                trajectories.add(row.solution(), &run);
            }
        })?;
        settings.draw(&mut page)?;
        trajectories.draw(&mut page)?;
        Ok(page.finish())
    }

    /// Puts the page in a file's place once it is whole.
    pub(crate) fn write_report(&self, out: &std::path::Path) -> Result<()> {
        crate::storage::replace(out, self.report()?.as_bytes())
    }

    fn summarize(&self, page: &mut Page, plans: &[&Plan]) -> Result<()> {
        let (summarizer, missing) = self.gather(Grouping::new(plans, &[])?)?;
        page.paragraph("", &format!(
            "{} runs in {} groups. Point at a mark for its values, and click a heading to sort its table.",
            summarizer.runs(),
            summarizer.groups.len()
        ));
        if missing > 0 {
            page.warning("", &format!("{missing} planned runs are missing."));
        }
        for note in self.notes() {
            page.warning("", &note);
        }
        let has_targets =
            plans.iter().any(|plan| plan.target.as_deref().is_some_and(|target| target != "known"));
        let hit = if has_targets {
            "meets the sweep's target"
        } else {
            "is within 1e-4 of the best known objective"
        };
        let has_goal = summarizer.groups.iter().any(|group| group.has_goal);
        let hit = if has_goal {
            format!(" A hit is a feasible point that {hit}.")
        } else {
            String::new()
        };
        page.paragraph(SUMMARY, &format!("Objectives are those of feasible runs.{hit} The charts below show gaps to the best objective of the same problem and parameters. Gaps under 1e-9 plus 1e-8 of that objective are ties, and are drawn at that level."));
        page.table(SUMMARY, &summarizer.finish(true)?.sheet().shown()?)
    }
}
