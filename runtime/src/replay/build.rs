//! How the user's files are compiled for one native run.

use std::process::Command;

use super::Goal;
use crate::scratch::Folder;

#[derive(Clone, Copy)]
pub struct Build {
    pub goal: Goal,
    pub pointer_bits: u8,
    /// Whether `cc` is clang, and not gcc.
    pub is_clang: bool,
    /// Whether the address sanitizer takes the place of the hooks at accesses. It knows where each variable ends, but only
    /// calls are then ordered.
    pub checks_addresses: bool,
}

impl Build {
    /// The builds to try in turn, until one shows the violation.
    pub fn all_for(goal: Goal, pointer_bits: u8, folder: &Folder) -> Vec<Build> {
        let version = folder.output_of(Command::new("cc").arg("--version"));
        let is_clang = version.is_ok_and(|output| String::from_utf8_lossy(&output.stdout).contains("clang"));
        let first = Build { goal, pointer_bits, is_clang, checks_addresses: false };
        [first].into_iter().chain((goal == Goal::Crash).then_some(Build { checks_addresses: true, ..first })).collect()
    }

    /// Without `inline`, each such function has a body to call.
    pub fn compiler_flags(self) -> Vec<&'static str> {
        let mut flags = vec!["-O0", "-g", "-fno-omit-frame-pointer", "-fno-pie", "-fno-builtin", "-Dinline="];
        flags.push("-fsanitize-coverage=trace-pc");
        flags.extend(match (self.checks_addresses, self.is_clang) {
            (true, _) => &["-fsanitize=address", "-fsanitize-address-use-after-scope"][..],
            (false, false) => &["-fsanitize=thread", "-fstack-reuse=none"],
            // clang would leave out the hook of a read that a write follows, and list addresses in a table of their own.
            (false, true) => &["-fsanitize=thread", "-mllvm", "-tsan-instrument-read-before-write", "-gdwarf-4"],
        });
        flags.extend(match (self.goal, self.is_clang) {
            (Goal::Overflow, _) => Some("-fsanitize=signed-integer-overflow,shift-base"),
            (Goal::Crash, false) => Some("-fsanitize=integer-divide-by-zero,bounds"),
            (Goal::Crash, true) => Some("-fsanitize=integer-divide-by-zero,array-bounds"),
            _ => None,
        });
        flags
    }

    pub(super) fn libraries(self) -> impl Iterator<Item = &'static str> {
        ["-no-pie", "-pthread", "-lm", "-latomic"]
            .into_iter()
            .chain(self.checks_addresses.then_some("-fsanitize=address"))
    }
}
