//! One self-contained HTML page of a sweep's results.

pub(crate) mod axis;
pub(crate) mod charts;
mod fits;
mod gaps;
mod importance;
pub(crate) mod page;
mod plan;
mod progress;
mod settings;
mod study;

use gaps::Gaps;
use page::Page;
use progress::Trajectories;
use settings::SettingEffects;

use crate::error::Result;
use crate::sweep::{Grouping, Plan, Results, Role};

const SUMMARY: &str = "Summary";
const METHODS: &str = "Which method is better";

impl Results {
    /// An HTML page that needs no network: a study's best designs, the summary, how the settings
    /// matter, each method's distribution, the share of runs solved, and any recorded convergence.
    pub fn report(&self) -> Result<String> {
        let _mode = epsade_kernels::float_mode::standard();
        let plans = self.plans();
        let mut page = Page::new("epsade report");
        let descriptions: Vec<_> = self.descriptions().collect();
        plan::state(&mut page, &plans, descriptions.iter().map(|own| own.epsade.as_str()));
        for section in [fits::SECTION, study::SECTION, METHODS] {
            page.reserve(section);
        }
        fits::draw(&mut page, descriptions.iter().flat_map(|own| &own.curves))?;
        let mut methods: Vec<_> = plans.iter().flat_map(|plan| plan.methods.clone()).collect();
        methods.sort_unstable();
        methods.dedup();
        let compares = methods.len() > 1;
        let ranks = compares.then(|| self.mean_ranks(&methods)).transpose()?.flatten();
        if let Some(ranks) = &ranks {
            page.paragraph(METHODS, &ranks.verdict());
        }
        self.summarize(&mut page, &plans)?;

        let cases = self.gather(Grouping::by_case(&plans, false))?.0.finish(false)?;
        study::draw(&mut page, &cases)?;
        let mut gaps = Gaps::new(&cases.summarizer);
        let mut settings = SettingEffects::new(&plans);
        let mut trajectories = Trajectories::new(compares, plan::pooled(&plans, |_| true));
        self.read_with_plans(&mut |plan, row| {
            if let Some(run) = gaps.measure(plan, row).filter(|run| !run.is_repeat) {
                settings.add(row, &run);
                trajectories.add(row.solution(), &run);
            }
        })?;
        settings.draw(&mut page)?;
        trajectories.draw(&mut page, if compares { METHODS } else { "Runs solved" })?;
        if let Some(ranks) = ranks {
            page.table(METHODS, &ranks.shown())?;
            let pooled = plan::pooled(&plans, |key| key.role == Role::Setting);
            page.remark(METHODS, &format!("On each problem the methods are ranked by their feasible runs, then hits, evaluations per hit and median objective{pooled}."));
        }
        cases.summarizer.notes().for_each(|note| page.remark("", &(note + ".")));
        Ok(page.finish())
    }

    /// Puts the page in a file's place once it is whole.
    pub(crate) fn write_report(&self, out: &std::path::Path) -> Result<()> {
        self.check_output(out)?;
        crate::storage::replace(out, self.report()?.as_bytes())
    }

    fn summarize(&self, page: &mut Page, plans: &[&Plan]) -> Result<()> {
        let (summarizer, missing) = self.gather(Grouping::new(plans, &[])?)?;
        page.remark("", &format!(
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
            "reaches the best known objective"
        };
        let has_goal = summarizer.groups.iter().any(|group| group.has_goal);
        let hit = if has_goal {
            format!(" A hit is a feasible point that {hit}.")
        } else {
            String::new()
        };
        page.paragraph(SUMMARY, &format!("Objectives are those of feasible runs.{hit} The charts below show gaps to the best objective of the same problem and parameters. Gaps under 1e-8 of that objective are ties, and are drawn at that level."));
        page.table(SUMMARY, &summarizer.finish(true)?.sheet().shown()?)
    }
}
