//! What only a terminal gets: colour and progress. And Ctrl-C.

use std::fs::File;
use std::io::Read;
use std::os::fd::FromRawFd;
use std::path::Path;
use std::process::{Child, Command};
use std::ptr::{null, null_mut};

/// It overflows at once, and its loop takes billions of rounds to end.
const SOURCE: &str = "void reach_error(void);\nint __VERIFIER_nondet_int(void);\nint main(void) {\n  \
    int more = __VERIFIER_nondet_int() + 1;\n  unsigned x = 1;\n  while (x) x = x * 1103515245 + 12345;\n  reach_error();\n}\n";

/// The process, and the screen that its output and its errors go to.
fn start(folder: &Path, arguments: &[&str], no_colour: &str) -> (Child, File) {
    std::fs::write(folder.join("a.c"), SOURCE).unwrap();
    let (mut screen, mut terminal) = (0, 0);
    // SAFETY: the call fills in two descriptors that nothing else owns.
    let (screen, terminal) = unsafe {
        assert_eq!(libc::openpty(&mut screen, &mut terminal, null_mut(), null(), null()), 0);
        (File::from_raw_fd(screen), File::from_raw_fd(terminal))
    };
    let mut command = Command::new(env!("CARGO_BIN_EXE_propter"));
    command.current_dir(folder).arg("a.c").args(arguments).env("NO_COLOR", no_colour).env("TERM", "xterm");
    (command.stdout(terminal.try_clone().unwrap()).stderr(terminal).spawn().unwrap(), screen)
}

fn read_until(screen: &mut File, text: &mut String, end: &str) {
    let mut bytes = [0; 1024];
    while !text.contains(end) {
        let count = screen.read(&mut bytes).unwrap_or_else(|_| panic!("`{end}` never came: {text}"));
        *text += &String::from_utf8_lossy(&bytes[..count]);
    }
}

#[test]
fn a_terminal_gets_colour_unless_it_is_turned_off() {
    for (no_colour, has_colour) in [("", true), ("1", false)] {
        let (folder, mut text) = (tempfile::tempdir().unwrap(), String::new());
        let (mut child, mut screen) = start(folder.path(), &["-p", "overflow"], no_colour);
        read_until(&mut screen, &mut text, "assuming");
        assert_eq!((child.wait().unwrap().code(), text.contains("\x1b[0m")), (Some(1), has_colour), "{text}");
    }
}

#[test]
fn a_long_run_shows_progress_and_ctrl_c_the_verdicts_so_far() {
    let (folder, mut text) = (tempfile::tempdir().unwrap(), String::new());
    let (mut child, mut screen) =
        start(folder.path(), &["-p", "overflow", "-p", "assert", "-p", "race", "--timeout=600"], "1");
    read_until(&mut screen, &mut text, "assert: tableau at ");
    read_until(&mut screen, &mut text, " s left");
    // SAFETY: the child has not been waited for, so the number is still its own.
    unsafe { libc::kill(child.id() as i32, libc::SIGINT) };
    read_until(&mut screen, &mut text, "race: holds");
    assert_eq!(child.wait().unwrap().code(), Some(1));
    let report = text.rsplit("\r\x1b[K").next().unwrap();
    assert!(
        report.starts_with("overflow: violated")
            && ["assert: unknown: the run was interrupted", "  so far: tableau at "]
                .iter()
                .all(|own| report.contains(own)),
        "{text}"
    );
}
