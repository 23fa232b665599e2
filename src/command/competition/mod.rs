//! The conventions of SV-COMP: its property files, its task files and its answers.

mod fault;
pub mod specification;
mod task;

use propter_frontend::Property;
use propter_model::program::{Global, Instruction, Program};

use crate::arguments::Check;
use crate::finding::{Finding, Obstacle, Verdict};
use crate::goal::Goal;
use crate::supervisor;
use crate::witness::Itinerary;
pub use fault::Fault;
pub use task::Task;

/// What an answer or a witness needs to know of the program, which a finding does not keep.
#[derive(Default)]
pub struct Evidence {
    /// Whether the program creates threads or waits.
    pub synchronises: bool,
    pub fault: Option<Fault>,
    pub itinerary: Option<Itinerary>,
}

impl Evidence {
    pub fn gather(request: &Check, program: &Program, finding: &Finding) -> Evidence {
        let (goal, wants_witness) = (&finding.goal, !request.witnesses.is_empty());
        match &finding.verdict {
            _ if goal.stated.is_some() || !(goal.is_competitions || wants_witness) => Evidence::default(),
            Verdict::Violated(found) => {
                let (fault, choices) = Fault::of(program, goal.property, &found.taken);
                let itinerary = wants_witness.then(|| Itinerary::record(program, &request.files, found, choices));
                // A violation that lies wholly in headers has no place that a witness could name.
                let itinerary = itinerary.filter(|itinerary| !itinerary.targets.is_empty());
                Evidence { synchronises: synchronises(program), fault: Some(fault), itinerary }
            }
            _ => Evidence { synchronises: synchronises(program), ..Evidence::default() },
        }
    }
}

fn synchronises(program: &Program) -> bool {
    use Instruction::{Join, Lock, Spawn, Wait};
    let blocks = program.globals.iter().flat_map(|global| match global {
        Global::Function(function) => &function.blocks[..],
        Global::Static(_) => &[],
    });
    let mut instructions = blocks.flat_map(|block| &block.instructions);
    instructions.any(|(instruction, _)| matches!(instruction, Spawn { .. } | Join { .. } | Lock(_) | Wait { .. }))
}

/// A run that blocks for ever does not reach the end that `F end` asks for, nor is it the infinite run that refutes it.
pub fn rule_out_blocking(request: &Check, findings: &mut [Finding]) -> Result<(), String> {
    let spent = findings.iter().map(|finding| finding.time).sum();
    let is_open = |finding: &&mut Finding| {
        finding.goal.is_competitions(Property::Termination)
            && matches!(finding.verdict, Verdict::Holds)
            && finding.evidence.synchronises
    };
    let Some(finding) = findings.iter_mut().find(is_open) else { return Ok(()) };
    let deadlock = Goal::named("deadlock").expect("it is a property");
    for second in supervisor::run(&request.follow_up(deadlock, spent))? {
        finding.time += second.time;
        finding.verdict = match second.verdict {
            Verdict::Holds => Verdict::Holds,
            Verdict::Violated(_) => {
                Verdict::Unknown(Obstacle::new("no run is infinite, but one blocks before the end", "-p deadlock"))
            }
            Verdict::Unknown(obstacle) => {
                Verdict::Unknown(obstacle.after(["no run is infinite, but one may block".into()]))
            }
        };
    }
    Ok(())
}

/// `None` unless a `.prp` file has asked.
pub fn answer(finding: &Finding) -> Option<String> {
    finding.goal.is_competitions.then(|| match (&finding.verdict, finding.evidence.fault) {
        (Verdict::Holds, _) => "true".into(),
        (Verdict::Violated(_), Some(fault)) => format!("false({})", fault.name),
        _ => "unknown".into(),
    })
}

/// The last lines of a text report. A single answer stands alone.
pub fn answers(findings: &[Finding]) -> String {
    let line = |finding: &Finding| match findings {
        [_] => Some(format!("{}\n", answer(finding)?)),
        _ => Some(format!("answer for {}: {}\n", finding.goal.name, answer(finding)?)),
    };
    findings.iter().filter_map(line).collect()
}
