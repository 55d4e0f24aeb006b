//! What the system says of the machine.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use sysinfo::{CpuRefreshKind, MINIMUM_CPU_UPDATE_INTERVAL, RefreshKind, System};

use crate::engine::siblings;

#[derive(Serialize, Deserialize)]
pub struct Processor {
    pub name: String,
    /// Of an x86 processor. A virtual machine often has no other mark of its generation.
    pub family: Option<u8>,
    pub model: Option<u8>,
    /// Likewise: each level's name and its size in KiB.
    #[serde(default)]
    pub caches: Vec<(String, usize)>,
    /// The physical cores that this process may use.
    pub cores: usize,
    /// Their hardware threads.
    pub threads: usize,
    /// For each of those cores, the system's numbers for its hardware threads.
    pub siblings: Vec<String>,
    #[serde(default)]
    pub system: String,
}

fn with_processors() -> System {
    System::new_with_specifics(
        RefreshKind::nothing().with_cpu(CpuRefreshKind::nothing().with_cpu_usage()),
    )
}

/// The share of the whole machine that other work takes while this thread sleeps.
pub fn others_load() -> f64 {
    let mut system = with_processors();
    std::thread::sleep(MINIMUM_CPU_UPDATE_INTERVAL);
    system.refresh_cpu_usage();
    f64::from(system.global_cpu_usage()) / 100.0
}

impl Processor {
    pub fn detect() -> Self {
        let brand = with_processors().cpus().first().map(|own| own.brand().trim().to_owned());
        let allowed = core_affinity::get_core_ids().unwrap_or_default();
        let mut seen = HashSet::new();
        let siblings: Vec<_> = (allowed.iter())
            .map(|core| siblings(core.id).map_or(core.id.to_string(), |list| list.trim().into()))
            .filter(|list| seen.insert(list.clone()))
            .collect();
        let system = System::long_os_version().unwrap_or(std::env::consts::OS.into());
        let processor = Self {
            name: brand.filter(|own| !own.is_empty()).unwrap_or(std::env::consts::ARCH.into()),
            family: None,
            model: None,
            caches: Vec::new(),
            cores: siblings.len(),
            threads: allowed.len(),
            siblings,
            system: format!("{system}, kernel {}", System::kernel_version().unwrap_or_default()),
        };
        #[cfg(target_arch = "x86_64")]
        let processor = processor.with_cpuid();
        processor
    }

    #[cfg(target_arch = "x86_64")]
    fn with_cpuid(self) -> Self {
        let cpuid = raw_cpuid::CpuId::new();
        let features = cpuid.get_feature_info();
        let caches = cpuid.get_cache_parameters().into_iter().flatten();
        let of_data = caches.filter(|own| own.cache_type() != raw_cpuid::CacheType::Instruction);
        let sized = |own: raw_cpuid::CacheParameter| {
            let lines = own.associativity() * own.physical_line_partitions() * own.sets();
            (format!("L{}", own.level()), lines * own.coherency_line_size() / 1024)
        };
        Self {
            family: features.as_ref().map(|own| own.family_id()),
            model: features.as_ref().map(|own| own.model_id()),
            caches: of_data.map(sized).collect(),
            ..self
        }
    }

    pub fn in_words(&self) -> String {
        let Self { name, cores, threads, system, .. } = self;
        let kind =
            self.family.zip(self.model).map(|own| format!(" (family {}, model {})", own.0, own.1));
        let caches: String =
            self.caches.iter().map(|own| format!(", {} {} KiB", own.0, own.1)).collect();
        let system = if system.is_empty() { String::new() } else { format!(" {system}.") };
        format!(
            "{name}{}{caches}. Cores that could be used: {cores}; their hardware threads: {threads}.{system}",
            kind.unwrap_or_default()
        )
    }
}
