//! Runs the verification on a thread of its own, and ends it at a limit or on a signal, whatever it is doing.

mod progress;

use std::process::ExitCode;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use propter_checker::Effort;
use propter_frontend::Property;

use crate::arguments::Check;
use crate::finding::{Finding, Obstacle, Verdict};
use crate::goal::Goal;
use crate::signals::Watch;
use crate::worker::{GRACE, spawn};
use crate::{engines, verify};
use progress::Progress;

const POLL: Duration = Duration::from_millis(10);

/// Keeps this thread, and those that it starts, to so many cores: the one that it is on, and the next ones.
fn keep_to_cores(count: u32) {
    // SAFETY: an empty set is all zeros, and the calls are given its size. If one fails, nothing changes.
    unsafe {
        let (mut cores, size) = (std::mem::zeroed::<libc::cpu_set_t>(), size_of::<libc::cpu_set_t>());
        libc::sched_getaffinity(0, size, &mut cores);
        let mut allowed: Vec<usize> = (0..8 * size).filter(|&core| libc::CPU_ISSET(core, &cores)).collect();
        let current = libc::sched_getcpu() as usize;
        allowed.sort_by_key(|&core| core < current);
        allowed.into_iter().skip(count as usize).for_each(|core| libc::CPU_CLR(core, &mut cores));
        libc::sched_setaffinity(0, size, &cores);
    }
}

/// A finding for each property, or the message for bad input.
pub fn run(request: &Check) -> Result<Vec<Finding>, String> {
    let started = Instant::now();
    let deadline = request.timeout().and_then(|timeout| started.checked_add(timeout));
    let (sender, receiver) = mpsc::channel();
    let goals: Vec<(Goal, Arc<Effort>)> = request.goals.iter().map(|goal| (goal.clone(), Arc::default())).collect();
    let job = (request.clone(), goals.clone());
    let work = move || verify::verify(&job.0, &job.1, deadline, |finding| drop(sender.send(finding)));
    request.jobs.into_iter().for_each(keep_to_cores);
    let (signals, mut progress) = (Watch::start(), Progress::new(deadline));
    spawn(work).map_err(|error| format!("cannot start a thread: {error}"))?;
    let (mut findings, mut extras) = (Vec::<Finding>::new(), Vec::new());
    while let Some((goal, effort)) = goals.get(findings.len()) {
        let obstacle = match receiver.recv_timeout(POLL) {
            Err(_) if signals.is_interrupted() => Obstacle::interruption(),
            Ok(finding) => {
                let finding = finding?;
                if finding.goal.is_extra {
                    extras.push(finding)
                } else {
                    findings.push(finding)
                }
                continue;
            }
            Err(RecvTimeoutError::Disconnected) => Obstacle::crash(),
            Err(_) if deadline.is_some_and(|deadline| Instant::now() > deadline + GRACE) => Obstacle::time(),
            Err(_) if request.memory().is_some_and(is_over) => Obstacle::memory(request.memory()),
            Err(_) => {
                progress.show(&goal.name, effort);
                continue;
            }
        };
        let time = started.elapsed().saturating_sub(findings.iter().map(|finding| finding.time).sum());
        let unknown = |(goal, effort): &(Goal, Arc<Effort>)| {
            let verdict = Verdict::Unknown(obstacle.clone().after(engines::effort(effort)));
            Finding { time, ..Finding::new(goal, request.engines()[0], verdict) }
        };
        findings.extend(goals[findings.len()..].iter().map(unknown));
    }
    Ok(with_extras(findings, extras))
}

/// Adds those that say something new. What is a result need not be a warning too.
fn with_extras(mut findings: Vec<Finding>, extras: Vec<Finding>) -> Vec<Finding> {
    let is_violated = |finding: &Finding| matches!(finding.verdict, Verdict::Violated(_));
    for extra in extras {
        if !findings.iter().any(|finding| finding.goal.name == extra.goal.name && is_violated(finding)) {
            findings.push(extra);
        }
    }
    let mut shown = Vec::new();
    for finding in &findings {
        if let (Verdict::Violated(found), Property::Memory | Property::Crash | Property::Overflow | Property::Abort) =
            (&finding.verdict, finding.goal.property)
        {
            shown.extend(found.locations.iter().map(|place| format!("{place}: ")));
        }
    }
    for finding in &mut findings {
        finding.warnings.retain(|warning| !shown.iter().any(|place| warning.starts_with(place)));
    }
    findings
}

fn is_over(megabytes: usize) -> bool {
    memory_stats::memory_stats().is_some_and(|used| used.physical_mem >> 20 >= megabytes)
}

/// Ends the process at once. The worker may still be inside Z3, whose destructors must not run under it.
pub fn exit(status: u8) -> ExitCode {
    propter_runtime::scratch::clean_up();
    // SAFETY: `_exit` has no preconditions, and all output has been written.
    unsafe { libc::_exit(status.into()) }
}
