//! What this process has of the machine: memory and cores.

use rustix::process::{Resource, getrlimit};
use rustix::thread::{CpuSet, sched_getaffinity, sched_getcpu, sched_setaffinity};

/// Where a container finds its limit, in the two versions of control groups.
const LIMIT_FILES: [&str; 2] = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"];

/// The memory of the machine, or of the container.
pub fn megabytes() -> usize {
    let system = rustix::system::sysinfo();
    let installed = u128::from(system.totalram) * u128::from(system.mem_unit);
    let granted = LIMIT_FILES.iter().filter_map(|file| std::fs::read_to_string(file).ok()?.trim().parse::<u128>().ok());
    (granted.fold(installed, u128::min) >> 20) as usize
}

pub fn megabytes_in_use() -> usize {
    memory_stats::memory_stats().map_or(0, |used| used.physical_mem >> 20)
}

/// The bytes that `ulimit -v` or `ulimit -d` leaves the process, if there is such a limit.
pub fn address_space() -> Option<usize> {
    let limits = [Resource::As, Resource::Data].into_iter().filter_map(|resource| getrlimit(resource).current);
    limits.min().map(|bytes| bytes as usize)
}

/// The cores that a verification keeps to.
#[derive(Clone, Copy)]
pub struct Cores {
    pub count: usize,
    /// `None` for all that the process has.
    chosen: Option<CpuSet>,
}

impl Cores {
    /// At most so many: the one that this thread is on, and the next ones.
    pub fn up_to(most: Option<usize>) -> Cores {
        let Ok(mut chosen) = sched_getaffinity(None) else { return Cores { count: 1, chosen: None } };
        let mut allowed: Vec<usize> = (0..CpuSet::MAX_CPU).filter(|&core| chosen.is_set(core)).collect();
        let current = sched_getcpu();
        allowed.sort_by_key(|&core| core < current);
        let count = most.map_or(allowed.len(), |most| most.clamp(1, allowed.len()));
        allowed[count..].iter().for_each(|&core| chosen.unset(core));
        Cores { count, chosen: most.map(|_| chosen) }
    }

    /// For this thread, and those that it starts. If the system refuses, nothing changes.
    pub fn keep_to(self) {
        if let Some(chosen) = self.chosen {
            sched_setaffinity(None, &chosen).ok();
        }
    }
}
