//! Small concurrent programs with few states. Each statement starts a line.
//!
//! A program has the plain statements, and those of up to three themes, such as the heap or semaphores. The themes
//! meet in the variables `x`, `y` and `a`, the pointer `p` and the mutexes `m`.

mod counters;
mod guarded;
mod handovers;
mod memory;
mod plain;
mod queues;
mod requests;
mod synchronisation;
mod template;
mod workers;

pub use counters::counter_program;
use fastrand::Rng;
pub use guarded::guarded_program;
pub use handovers::handover_program;
pub use plain::{crowd_program, wide_program};
pub use queues::queue_program;
pub use requests::request_program;
use template::{fill, one_of};
pub use workers::worker_program;

/// A part of C or of its library. All its texts are templates, with one declaration or statement in a line.
pub struct Theme {
    pub name: &'static str,
    /// Types and prototypes. The programs have no headers, because preprocessing would take most of their time.
    library: &'static str,
    variables: &'static str,
    /// Functions that the statements use. The blocks in them have plain statements only.
    helpers: &'static str,
    /// What `main` does before it starts a thread.
    setup: &'static str,
    statements: &'static [&'static str],
    /// Statements that make objects or threads, so that an endless loop around one would have no end of states.
    creations: &'static [&'static str],
    /// What `main` may do last, whether or not the threads have ended.
    teardown: &'static str,
}

const EMPTY: Theme = Theme {
    name: "",
    library: "",
    variables: "",
    helpers: "",
    setup: "",
    statements: &[],
    creations: &[],
    teardown: "",
};

/// The source for this seed. The generators take turns.
pub fn in_turn(generators: &[fn(&mut Rng) -> Program], seed: u64) -> String {
    generators[seed as usize % generators.len()](&mut Rng::with_seed(seed)).source
}

pub fn themes() -> impl Iterator<Item = &'static Theme> {
    memory::THEMES.iter().chain(synchronisation::THEMES)
}

struct Writer<'a> {
    rng: &'a mut Rng,
    themes: &'a [&'static Theme],
    is_in_endless_loop: bool,
}

impl<'a> Writer<'a> {
    fn new(rng: &'a mut Rng, themes: &'a [&'static Theme]) -> Self {
        Writer { rng, themes, is_in_endless_loop: false }
    }

    /// `depth` is how deep its blocks may nest.
    fn write(&mut self, template: &str, depth: u32) -> String {
        let (mut text, outside) = (fill(template, self.rng), self.is_in_endless_loop);
        self.is_in_endless_loop |= text.starts_with("while");
        while text.contains("BLOCK") {
            let block = self.block(depth);
            text = text.replacen("BLOCK", &block, 1);
        }
        self.is_in_endless_loop = outside;
        text
    }

    fn block(&mut self, depth: u32) -> String {
        (0..self.rng.usize(1..=2)).map(|_| self.statement(depth)).collect()
    }

    fn statement(&mut self, depth: u32) -> String {
        let is_themed = !self.themes.is_empty() && self.rng.u32(..5) < 2 + depth;
        let theme = if is_themed { *one_of(self.rng, self.themes) } else { &plain::THEME };
        let creations = theme.creations.iter().filter(|_| !self.is_in_endless_loop);
        let fitting: Vec<_> =
            theme.statements.iter().chain(creations).filter(|it| depth > 0 || !it.contains("BLOCK")).collect();
        match fitting[..] {
            [] => self.statement(depth),
            _ => {
                let template = one_of(self.rng, &fitting);
                self.write(template, depth.saturating_sub(1))
            }
        }
    }

    /// One part of every theme, the plain one first.
    fn all(&mut self, part: fn(&Theme) -> &'static str) -> String {
        let themes = [&plain::THEME].into_iter().chain(self.themes.iter().copied());
        themes.map(|theme| Writer::new(self.rng, &[]).write(part(theme), 0)).collect()
    }

    fn declarations(&mut self) -> String {
        [self.all(|theme| theme.library), self.all(|theme| theme.variables), self.all(|theme| theme.helpers)].concat()
    }

    fn start(&mut self, name: &str) -> [String; 2] {
        let join = format!("`pthread_join({name}_id, 0);\n@`");
        [format!("pthread_t {name}_id;\npthread_create(&{name}_id, 0, {name}, 0);\n"), self.write(&join, 0)]
    }
}

pub struct Program {
    pub source: String,
    pub themes: Vec<&'static str>,
}

pub fn program(rng: &mut Rng) -> Program {
    let count = *one_of(rng, &[0, 1, 1, 1, 1, 2, 2, 3]);
    let themes = rng.choose_multiple(themes(), count);
    let (is_nested, has_second, tears_down) = (rng.u32(..4) == 0, rng.u32(..5) < 2, rng.u32(..3) == 0);
    let mut writer = Writer::new(rng, &themes);
    let second = if has_second { writer.start("second").concat() } else { String::new() };
    let (in_first, in_main) = if is_nested { (second.as_str(), "") } else { ("", second.as_str()) };
    let [create, join] = writer.start("first");
    let parameters =
        if themes.iter().any(|theme| theme.setup.contains("argc")) { "int argc, char **argv" } else { "void" };
    let parts = [
        writer.declarations(),
        writer.write("void *second(void *unused) {\nint v = 0;\nBLOCKreturn 0;\n}\n", 1),
        writer.write("void *first(void *unused) {\nint v = 1;\nBLOCK", if has_second { 1 } else { 2 }),
        format!("{in_first}return 0;\n}}\nint main({parameters}) {{\nint v = 0;\n"),
        writer.all(|theme| theme.setup),
        writer.statement(0),
        create,
        writer.statement(1),
        join + in_main,
        writer.block(1),
        if tears_down { writer.all(|theme| theme.teardown) } else { String::new() },
    ];
    Program { source: parts.concat() + "}\n", themes: themes.iter().map(|theme| theme.name).collect() }
}
