//! Ctrl-C, SIGTERM and SIGHUP. Each ends the process, and leaves no child and no temporary file.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use propter_runtime::scratch;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use signal_hook::low_level::emulate_default_handler;

/// `timeout` sends its signal twice, to the process and to its group, which must count as once.
const ECHO: Duration = Duration::from_millis(200);

static IS_WATCHED: AtomicBool = AtomicBool::new(false);
static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// If this cannot be arranged, a signal ends the process at once.
pub fn catch() {
    // `nohup` has asked that its signal be ignored.
    let wanted = [SIGINT, SIGTERM].into_iter().chain((!is_ignored(SIGHUP)).then_some(SIGHUP));
    let Ok(mut signals) = Signals::new(Vec::<i32>::new()) else { return };
    let handle = signals.handle();
    let listen = move || {
        let mut first: Option<Instant> = None;
        for signal in signals.forever() {
            match first {
                Some(first) if first.elapsed() < ECHO => {}
                None if IS_WATCHED.load(Ordering::Relaxed) => {
                    first = Some(Instant::now());
                    IS_INTERRUPTED.store(true, Ordering::Relaxed);
                }
                _ => {
                    scratch::clean_up();
                    drop(emulate_default_handler(signal));
                }
            }
        }
    };
    if std::thread::Builder::new().spawn(listen).is_ok() {
        wanted.for_each(|signal| drop(handle.add_signal(signal)));
    }
}

fn is_ignored(signal: i32) -> bool {
    // SAFETY: all zeros is a valid action, and without a new action the call only fills it in.
    unsafe {
        let mut action = std::mem::zeroed::<libc::sigaction>();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    }
}

/// While this exists, the first signal ends nothing, so that its owner can report what it has found.
pub struct Watch(());

impl Watch {
    pub fn start() -> Watch {
        IS_WATCHED.store(true, Ordering::Relaxed);
        Watch(())
    }

    pub fn is_interrupted(&self) -> bool {
        IS_INTERRUPTED.load(Ordering::Relaxed)
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        IS_WATCHED.store(false, Ordering::Relaxed);
    }
}
