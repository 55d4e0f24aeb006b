//! The processes that a program has started outside its own process group, as `timeout` does.

#![allow(unsafe_code)]

use std::collections::BTreeSet;

use libc::pid_t;

fn numbered_entries(folder: &str) -> impl Iterator<Item = pid_t> + use<> {
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok())
}

fn children_of(process: pid_t) -> Vec<pid_t> {
    let threads = numbered_entries(&format!("/proc/{process}/task"));
    let lists = threads.filter_map(|thread| {
        std::fs::read_to_string(format!("/proc/{process}/task/{thread}/children")).ok()
    });
    lists.collect::<String>().split_whitespace().filter_map(|child| child.parse().ok()).collect()
}

/// Ends all of the leader's session, and all that descend from them. Each is stopped first, so that it starts no more.
pub fn end_all(leader: pid_t, is_running: bool) {
    let mut stopped = BTreeSet::new();
    loop {
        // SAFETY: it only asks for a number.
        let is_of_session = |&process: &pid_t| unsafe { libc::getsid(process) } == leader;
        let members =
            numbered_entries("/proc").filter(is_of_session).chain(is_running.then_some(leader));
        let found = members.chain(stopped.iter().flat_map(|&process| children_of(process)));
        let new: Vec<_> = found.filter(|process| !stopped.contains(process)).collect();
        if new.is_empty() {
            break;
        }
        for process in new {
            // SAFETY: it only sends a signal.
            unsafe { libc::kill(process, libc::SIGSTOP) };
            stopped.insert(process);
        }
    }
    for process in stopped {
        // SAFETY: likewise.
        unsafe { libc::kill(process, libc::SIGKILL) };
    }
}
