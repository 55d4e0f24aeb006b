//! Choosing the cores that workers are pinned to.

use core_affinity::CoreId;

pub use system::siblings;

/// Cores for one pool's workers. Other processes avoid them for as long as this lives.
#[derive(Default)]
pub struct Pinning {
    cores: Vec<CoreId>,
    _claims: Vec<system::Claim>,
}

/// More workers than this on each core, over all processes, are not spread any further.
const MOST_CLAIMS: usize = 16;

impl Pinning {
    pub fn new(allowed: Vec<CoreId>, workers: usize) -> Self {
        let ids = allowed.into_iter().map(|core| core.id).collect();
        let order = preferred_order(ids, system::current_core(), system::siblings);
        let mut pinning = Self::default();
        for level in 0..MOST_CLAIMS {
            for &id in &order {
                if pinning.cores.len() < workers
                    && let Some(claim) = system::claim(id, level)
                {
                    pinning.cores.push(CoreId { id });
                    pinning._claims.push(claim);
                }
            }
        }
        if pinning.cores.len() < workers {
            pinning.cores = order.into_iter().map(|id| CoreId { id }).collect();
        }
        pinning
    }

    /// Pinning may be forbidden; the work goes on without it.
    pub fn pin_this_thread(&self, worker: usize) {
        if !self.cores.is_empty() {
            core_affinity::set_for_current(self.cores[worker % self.cores.len()]);
        }
    }
}

/// One thread of each physical core before any second one. Processes that cannot see each other's
/// claims still differ in the core that the system gave them, so the order begins there.
fn preferred_order(
    mut allowed: Vec<usize>,
    current: Option<usize>,
    siblings: impl Fn(usize) -> Option<String>,
) -> Vec<usize> {
    let first = allowed.iter().position(|&id| Some(id) == current).unwrap_or(0);
    allowed.rotate_left(first);
    let mut seen = std::collections::HashMap::new();
    let mut rounds = Vec::<Vec<usize>>::new();
    for id in allowed {
        let earlier: &mut usize = seen.entry(siblings(id).unwrap_or(id.to_string())).or_default();
        rounds.resize(rounds.len().max(*earlier + 1), Vec::new());
        rounds[*earlier].push(id);
        *earlier += 1;
    }
    rounds.concat()
}

#[cfg(target_os = "linux")]
mod system {
    use std::os::linux::net::SocketAddrExt;
    use std::os::unix::net::{SocketAddr, UnixDatagram};

    /// A name in the kernel's abstract namespace, which needs no file and ends with its process.
    /// Nothing is ever sent or read.
    pub type Claim = UnixDatagram;

    pub fn claim(core: usize, level: usize) -> Option<Claim> {
        let name = SocketAddr::from_abstract_name(format!("epsade-core-{core}-{level}")).ok()?;
        UnixDatagram::bind_addr(&name).ok()
    }

    pub fn current_core() -> Option<usize> {
        let status = std::fs::read_to_string("/proc/thread-self/stat").ok()?;
        // Field 39 of proc_pid_stat(5). The second is a name in brackets, which may hold spaces.
        status.rsplit_once(')')?.1.split_whitespace().nth(36)?.parse().ok()
    }

    /// The same text for all threads of one physical core.
    pub fn siblings(core: usize) -> Option<String> {
        std::fs::read_to_string(format!(
            "/sys/devices/system/cpu/cpu{core}/topology/thread_siblings_list"
        ))
        .ok()
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    pub enum Claim {}

    pub fn claim(_: usize, _: usize) -> Option<Claim> {
        None
    }

    pub fn current_core() -> Option<usize> {
        Some(std::process::id() as usize % std::thread::available_parallelism().ok()?)
    }

    #[cfg(not(windows))]
    pub fn siblings(_: usize) -> Option<String> {
        None
    }

    /// The hardware threads of the physical core that has this one, with commas between them.
    #[cfg(windows)]
    #[allow(unsafe_code)]
    pub fn siblings(core: usize) -> Option<String> {
        use windows_sys::Win32::System::SystemInformation as system;
        let mut all = vec![system::SYSTEM_LOGICAL_PROCESSOR_INFORMATION::default(); 1024];
        let mut bytes = size_of_val(&all[..]) as u32;
        // SAFETY: the call writes at most `bytes` bytes, which the list has.
        let is_filled =
            unsafe { system::GetLogicalProcessorInformation(all.as_mut_ptr(), &mut bytes) } != 0;
        all.truncate(if is_filled { bytes as usize / size_of_val(&all[0]) } else { 0 });
        let has =
            |mask: usize, thread: usize| thread < usize::BITS as usize && mask >> thread & 1 == 1;
        let cores = all.iter().filter(|own| own.Relationship == system::RelationProcessorCore);
        let mask = cores.map(|own| own.ProcessorMask).find(|&mask| has(mask, core))?;
        let threads = (0..usize::BITS as usize).filter(|&thread| has(mask, thread));
        Some(threads.map(|thread| thread.to_string()).collect::<Vec<_>>().join(","))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn physical_cores_come_before_siblings() {
        let adjacent = |id: usize| Some((id / 2).to_string());
        assert_eq!(preferred_order((0..6).collect(), None, adjacent), [0, 2, 4, 1, 3, 5]);
        assert_eq!(preferred_order((0..6).collect(), Some(3), adjacent), [3, 4, 0, 5, 1, 2]);
        assert_eq!(preferred_order(vec![1, 2, 3], None, |_| None), [1, 2, 3]);
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn a_second_pool_avoids_the_cores_of_the_first() {
        let id = 1_000_000 + 4 * std::process::id() as usize;
        let allowed = || (id..id + 4).map(|id| CoreId { id }).collect();
        let ids =
            |pinning: &Pinning| pinning.cores.iter().map(|core| core.id - id).collect::<Vec<_>>();
        let first = Pinning::new(allowed(), 3);
        assert_eq!(ids(&first), [0, 1, 2]);
        assert_eq!(ids(&Pinning::new(allowed(), 2)), [3, 0]);
        drop(first);
        assert_eq!(ids(&Pinning::new(allowed(), 1)), [0]);
    }
}
