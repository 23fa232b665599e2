//! A violation trace as C that runs along with the program, and guesses at which moments its events happen.
//!
//! A finite trace fails the program once all have. A trace with a cycle lets only its own runs be endless: every other
//! one ends when a link is broken, or when the time that it has guessed for the stem or for a round is up.

use std::fmt::Write;

use super::{Condition, Label, Stated};

/// Starts the names of all of its functions and variables.
pub const PREFIX: &str = propter_model::program::MONITOR;
pub const CONDITION: &str = "__propter_monitor_condition";
/// To be called once at first, before and after each change in one atomic section, and at each checkpoint.
pub const START: &str = "__propter_monitor_start";
pub const BEFORE: &str = "__propter_monitor_before";
pub const AFTER: &str = "__propter_monitor_after";
pub const TICK: &str = "__propter_monitor_tick";

/// To be called when a thread enters the labelled statement, or leaves it.
pub fn label_hook(label: &str, enters: bool) -> String {
    format!("{PREFIX}{}_{label}", if enters { "enter" } else { "leave" })
}

/// In the text below, `%` stands for the prefix. An event is `%PENDING`, `%NOW` at this moment, or `%PAST`.
const HEAD: &str = "enum { %PENDING, %NOW, %PAST };\nstatic _Thread_local unsigned char %role;\nstatic unsigned short %note;\n\
    static long %patience;\n";

fn each<T>(items: impl IntoIterator<Item = T>, text: impl Fn(T) -> String) -> String {
    items.into_iter().map(text).collect()
}

impl Stated {
    /// The C, and the texts for the numbers that it writes to its note.
    pub(crate) fn monitor(&self) -> (String, Vec<String>) {
        let mut notes: Vec<String> = self.events.iter().map(|event| format!("`{}` happens", event.name)).collect();
        let code = [HEAD.into(), self.matching(), self.ticks(), self.labelling(&mut notes)].concat();
        let counters = each(&self.labels, |label| {
            let flags = each(&self.threads, |thread| format!("static _Bool {thread}${};\n", label.name));
            format!("static int ${0};\nstatic _Thread_local int {PREFIX}depth_{0};\n{flags}", label.name)
        });
        let prototypes = each(0..self.conditions.len(), |index| format!("static _Bool {CONDITION}{index}(void);\n"));
        let conditions = each(self.conditions.iter().enumerate(), |(index, condition)| self.function(index, condition));
        (["# 1 \"<monitor>\" 3\n", &counters, &prototypes, &code.replace('%', PREFIX), &conditions].concat(), notes)
    }

    /// The expression keeps its place in the property's file, for errors.
    fn function(&self, index: usize, Condition { text, line, column }: &Condition) -> String {
        let (file, indentation) = (self.file.replace('\\', "\\\\").replace(['"', '\n'], " "), " ".repeat(column - 1));
        let head = format!("# 1 \"<monitor>\" 3\nstatic _Bool {CONDITION}{index}(void) {{ return (\n");
        format!("{head}# {line} \"{file}\" 3\n{indentation}{}); }}\n", text.replace('@', "$"))
    }

    fn have_happened(&self, recurs: bool) -> String {
        let events = self.events.iter().enumerate().filter(|(_, event)| event.recurs == recurs);
        each(events, |(index, _)| format!("%event{index} && ")) + "1"
    }

    fn matching(&self) -> String {
        let (events, conditions) = (0..self.events.len(), 0..self.conditions.len());
        let mut code = each(events.clone(), |index| format!("static unsigned char %event{index};\n"));
        code += &each(conditions.clone(), |index| format!("static _Bool %was{index};\n"));
        code += "static void %guess(void) {\n";
        // The stem comes first, since the cycle waits for it.
        let mut in_order: Vec<_> = self.events.iter().enumerate().collect();
        in_order.sort_by_key(|(_, event)| event.recurs);
        for (index, event) in in_order {
            let sources = self.links.iter().filter(|link| link.target == Some(index));
            let rivals =
                self.conflicts.iter().filter_map(|&(a, b)| (a == index).then_some(b).or((b == index).then_some(a)));
            let may = each(sources, |link| format!("%event{} && ", link.source))
                + &each(rivals, |rival| format!("%event{rival} != %NOW && "))
                + &if event.recurs { self.have_happened(false) } else { "1".into() };
            // Otherwise the first moment that fits is as good as any, and it never matters that it is the present one.
            let is_timed = self.conflicts.iter().any(|&(a, b)| a == index || b == index)
                || self.links.iter().any(|link| link.source == index && link.label.is_some());
            let (choice, state) = if is_timed { ("__propter_any(0, 1)", "%NOW") } else { ("1", "%PAST") };
            let happens = format!("!%event{index} && {may} && %condition{}() && {choice}", event.condition);
            _ = writeln!(code, "if ({happens}) {{ %event{index} = {state}; %note = {index}; }}");
        }
        if !self.has_cycle {
            _ = writeln!(code, "if ({}) __propter_violate();", self.have_happened(false));
        }
        let labelled = self.links.iter().filter_map(|link| Some((link.source, link.target, link.label?)));
        let checks = each(labelled, |(source, target, label)| {
            let is_open = target.map_or("1".into(), |target| format!("!%event{target}"));
            format!("if (%event{source} == %PAST && {is_open} && !%condition{label}()) __propter_end_program();\n")
        });
        let remember = each(conditions.clone(), |index| format!("%was{index} = %condition{index}();\n"));
        let is_new = each(conditions.clone(), |index| format!("%was{index} != %condition{index}() || "));
        let forget = each(conditions, |index| format!("%was{index} = 0;\n"));
        let age = each(events, |index| format!("if (%event{index}) %event{index} = %PAST;\n"));
        code + &format!(
            "}}\nvoid %before(void) {{\n{remember}}}\n\
             void %after(void) {{\n_Bool is_new = {is_new}0;\n{forget}if (!is_new) return;\n{age}%guess();\n{checks}}}\n"
        )
    }

    fn ticks(&self) -> String {
        let recurring: Vec<_> = (0..self.events.len()).filter(|&index| self.events[index].recurs).collect();
        let allow = if recurring.is_empty() { "" } else { "%patience = __propter_any_natural();" };
        let mut round = String::new();
        if !recurring.is_empty() {
            let is_over = self.have_happened(true);
            let restart = each(recurring, |index| format!("%event{index} = %PENDING; "));
            round = format!(
                "else {{ %guess();\nif ({is_over}) {{ {restart}{allow} }}\n\
                 else if (%patience > 0) %patience--;\nelse __propter_end_program(); }}\n"
            );
        }
        format!(
            "void %start(void) {{ {allow} %guess(); }}\n\
             void %tick(void) {{\n__propter_atomic_begin();\n\
             if (!({})) {{ if (!__propter_spurious()) __propter_end_program(); }}\n{round}__propter_atomic_end();\n}}\n",
            self.have_happened(false)
        )
    }

    /// At its first label a thread becomes one of those that have a name and are still free, or none.
    fn labelling(&self, notes: &mut Vec<String>) -> String {
        let mut note = |text: String| {
            notes.push(text);
            format!("%note = {};", notes.len() - 1)
        };
        let mut code = each(1..=self.threads.len(), |role| format!("static _Bool %taken{role};\n"));
        code += "static void %cast(void) {\nif (%role) return;\n";
        for (role, thread) in (1..).zip(&self.threads) {
            let note = note(format!("is `{thread}`"));
            _ = writeln!(
                code,
                "if (!%taken{role} && __propter_any(0, 1)) {{ %taken{role} = 1; %role = {role}; {note} return; }}"
            );
        }
        code += "%role = 255;\n}\n";
        for (Label { name: label, is_counted, .. }, enters) in
            self.labels.iter().flat_map(|label| [(label, true), (label, false)])
        {
            let (verb, sign) = if enters { ("enters", "++") } else { ("leaves", "--") };
            let flags = each((1..).zip(&self.threads), |(role, thread)| {
                format!("if (%role == {role}) {thread}${label} = {};\n", u8::from(enters))
            });
            let counts = if *is_counted { format!("{flags}${label}{sign};\n") } else { flags };
            // A recursive call may enter the statement again.
            let is_outermost = if enters { format!("%depth_{label}++ == 0") } else { format!("--%depth_{label} == 0") };
            let (name, note) = (label_hook(label, enters), note(format!("{verb} `{label}`")));
            _ = writeln!(
                code,
                "void {name}(void) {{\nif (!({is_outermost})) return;\n__propter_atomic_begin();\n%cast();\n{note}\n%before();\n{counts}%after();\n__propter_atomic_end();\n}}"
            );
        }
        code
    }
}
