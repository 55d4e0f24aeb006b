//! What the system says of the processor.

use std::collections::HashSet;

use serde::Serialize;

use crate::engine::siblings;

#[derive(Serialize)]
pub struct Processor {
    pub name: String,
    /// The physical cores that this process may use.
    pub cores: usize,
    /// Their hardware threads.
    pub threads: usize,
    /// For each of those cores, the system's numbers for its hardware threads.
    pub siblings: Vec<String>,
}

impl Processor {
    pub fn detect() -> Self {
        let description = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let name =
            description.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
        let allowed = core_affinity::get_core_ids().unwrap_or_default();
        let mut seen = HashSet::new();
        let siblings: Vec<_> = (allowed.iter())
            .map(|core| siblings(core.id).map_or(core.id.to_string(), |list| list.trim().into()))
            .filter(|list| seen.insert(list.clone()))
            .collect();
        let name = name.map_or(std::env::consts::ARCH, |(_, name)| name.trim()).into();
        Self { name, cores: siblings.len(), threads: allowed.len(), siblings }
    }

    pub fn in_words(&self) -> String {
        let Self { name, cores, threads, .. } = self;
        let siblings = if threads > cores { "with siblings" } else { "no siblings" };
        format!("{name}: {cores} cores and {threads} hardware threads ({siblings}).")
    }
}
