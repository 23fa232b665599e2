//! The segments of a YAML witness as an automaton, with a node for each.

use propter_frontend::Error;
use propter_frontend::annotation::{Moment, Point, Role};
use propter_model::library::{self, functions_with};
use propter_report::witness::content::{Action, Kind, Segment, Waypoint};

use super::automaton::{Builder, Edge, Node, Target, outcome};

pub fn build(builder: &mut Builder, segments: &[Segment]) -> Result<(), Error> {
    let cycle = segments.iter().position(|segment| segment.iter().any(|own| own.action == Action::Cycle));
    // The first thread has the number 0, and each creation that the witness passes gives the next.
    let mut last_thread = 0;
    builder.automaton.first_thread = Some(last_thread);
    for (index, segment) in segments.iter().enumerate() {
        let (mut node, mut targets) = (Node::default(), Vec::new());
        for waypoint in segment {
            let thread = waypoint.thread.map(|number| number as usize);
            if waypoint.kind == Kind::Target {
                targets.push(Target { at: waypoint.at.clone(), thread });
                continue;
            }
            let (point, condition) = place(builder, waypoint)?;
            let callee = builder.automaton.places.points[point].callee.as_deref();
            let creates = waypoint.kind == Kind::FunctionEnter
                && functions_with(library::Role::CreatesThread).any(|creator| Some(creator) == callee);
            let marks = vec![builder.mark(point, (waypoint.kind == Kind::FunctionReturn).then_some(Moment::Return))];
            let edge = Edge { marks, thread, ..Edge::default() };
            node.edges.push(if waypoint.action == Action::Avoid {
                Edge { test: condition, ..edge }
            } else {
                last_thread += usize::from(creates);
                let to = Some(index + 1).filter(|&next| next < segments.len()).or(cycle);
                let creates = creates.then_some(last_thread);
                Edge { to, assumption: condition, creates, starts_round: cycle == Some(index), ..edge }
            });
        }
        node.endings.extend((!targets.is_empty()).then_some(targets));
        builder.automaton.nodes.push(node);
    }
    Ok(())
}

/// The index of its point, and the condition for passing it.
fn place(builder: &mut Builder, waypoint: &Waypoint) -> Result<(usize, Option<usize>), Error> {
    let (places, at, line) = (&builder.automaton.places, &waypoint.at, waypoint.line);
    let point = match waypoint.kind {
        Kind::Branching => places.find(at, "branch", |point| matches!(point.role, Role::Condition | Role::Switch)),
        Kind::FunctionEnter | Kind::FunctionReturn => places.find(at, "call", |point| point.role == Role::Call),
        Kind::Assumption | Kind::Target => places.find(at, "statement", Point::is_statement),
    };
    let point = point.map_err(|cause| builder.invalid(line, cause))?;
    let (found, value) = (&places.points[point], waypoint.constraint.as_deref().unwrap_or("1"));
    let text = match (found.role, value.to_lowercase().as_str()) {
        (Role::Condition, word @ ("true" | "false")) => outcome(word == "true").into(),
        (Role::Condition, _) => return Err(builder.invalid(line, "the value of this branch must be `true` or `false`")),
        (Role::Switch, "default") => {
            return Err(Error::Unmodelled(format!("{}:{line}: `default` is not supported", builder.automaton.name)));
        }
        (Role::Switch, _) => format!("\\result == ({value})"),
        _ => value.to_string(),
    };
    if at.column.is_some() && at.column != found.column {
        let doubt = format!("{}:{line}: the column of this waypoint had to be guessed", builder.automaton.name);
        builder.automaton.doubt.get_or_insert(doubt);
    }
    Ok((point, builder.condition(line, &text)?))
}
