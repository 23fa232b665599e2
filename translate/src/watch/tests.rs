//! Each test damages a translation as a mistake in a pass would, and the watch must tell.

use propter_model::system::Fairness;

use crate::graph::{Action, Edge};
use crate::{Settings, Translation, translate};
use propter_frontend::Sources;
use propter_model::property::Property;

const TAGGED: &str = "int counter, after; unsigned long slot;
int main(void) {
  slot = (unsigned long)&counter | 1;
  *(int *)(slot & ~1UL) = 1;
  if (counter) after = 1;
  else after = 2;
}";

const ARGUMENTS: &str = "int f(char **v) { return 0; } int main(int c, char **v) { f(v); for (;;); }";

/// What the watch says after the damage. Before it, the watch must be content.
fn mismatch_after(source: &str, settings: Settings, damage: impl FnOnce(&mut Translation)) -> (u32, &'static str) {
    let program = Sources::parse("a.c", source).unwrap().lower(settings.property).unwrap();
    let mut translation = translate(&program, settings).unwrap();
    translation.watch().unwrap();
    damage(&mut translation);
    let mismatch = translation.watch().unwrap_err();
    (mismatch.span.line, mismatch.what)
}

fn change_edges(translation: &mut Translation, change: impl FnOnce(&mut Vec<Edge>)) {
    change(&mut translation.graph.threads[0].edges);
    translation.graph.threads[0].index_edges();
}

fn for_assertions() -> Settings {
    Settings::first(Property::Assert, Fairness::None)
}

#[test]
fn edges_dropped_behind_an_access() {
    let damage =
        |translation: &mut Translation| change_edges(translation, |edges| edges.retain(|edge| edge.span.line < 5));
    assert_eq!(
        mismatch_after(TAGGED, for_assertions(), damage),
        (5, "a run goes on here, and the translation does not")
    );
}

#[test]
fn an_access_that_is_never_valid() {
    let settings = Settings::first(Property::Termination, Fairness::None).for_any_number(2, false);
    let block = |edges: &mut Vec<Edge>| {
        edges
            .iter_mut()
            .filter(|edge| matches!(edge.action, Action::Terminate(_)))
            .for_each(|edge| edge.guard = false.into())
    };
    let (_, what) = mismatch_after(ARGUMENTS, settings, |translation| change_edges(translation, block));
    assert_eq!(what, "a run goes on here, and the translation does not");
}

#[test]
fn a_branch_that_goes_the_other_way() {
    let source = "extern int __VERIFIER_nondet_int(void); int a, b;
int main(void) { if (__VERIFIER_nondet_int())
  a = 1; else
  b = 1; }";
    let negate = |edges: &mut Vec<Edge>| {
        edges.iter_mut().filter(|edge| edge.guard.as_constant().is_none()).for_each(|edge| edge.guard = !edge.guard)
    };
    let (_, what) = mismatch_after(source, for_assertions(), |translation| change_edges(translation, negate));
    assert_eq!(what, "a run gets here, and the translation goes another way");
}

#[test]
fn a_transition_missing_from_the_system() {
    let source = "extern int __VERIFIER_nondet_int(void); int main(void) { while (__VERIFIER_nondet_int()); }";
    let disable = |translation: &mut Translation| {
        let last = translation.system().steps().last().unwrap();
        translation.assembly.system.disable(last);
    };
    assert_eq!(mismatch_after(source, for_assertions(), disable).1, "the system has no transition for this step");
}
