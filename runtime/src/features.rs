//! The parts of the library models that only some programs pay for.
//!
//! A model asks for one by a switch, which is a constant. Which are on depends on the functions that a program reaches,
//! so the frontend lowers it with none, and then again until it finds no more.

/// Has the frontend call [`INTERRUPTION_POINT`] after each step of the program's own code.
pub const INTERRUPTS_ANYWHERE: &str = "__propter_interrupts_anywhere";
pub const INTERRUPTION_POINT: &str = "__propter_take_interruptions";
pub const MAY_CANCEL: &str = "__propter_may_cancel";
pub const TRACKS_DESCRIPTORS: &str = "__propter_tracks_descriptors";
pub const HAS_CHANNELS: &str = "__propter_has_channels";

const SENDERS: &str = "pthread_kill kill";
const OPENERS: &str = "open open64 openat openat64 creat creat64 socket accept4 mkstemp inotify_init1 timerfd_create";

/// The switches that are on in a program that reaches these library functions. `models/intrinsics.h` explains each.
pub fn switches(reaches: impl Fn(&str) -> bool) -> [(&'static str, bool); 13] {
    let any = |names: &str| names.split(' ').any(&reaches);
    let (cancels, sends, sets_actions) = (any("pthread_cancel"), any(SENDERS), any("__propter_set_action"));
    let interrupts = (sends && sets_actions) || (cancels && any("pthread_setcanceltype"));
    let sets_actions_or_masks = sets_actions || any("pthread_sigmask");
    let has_channels = any("__propter_open_channel");
    [
        (MAY_CANCEL, cancels),
        ("__propter_notes_ends", cancels || sends || any("pthread_tryjoin_np")),
        ("__propter_sets_actions", sets_actions),
        ("__propter_sends_signals", sends),
        ("__propter_delivers_signals", any("__propter_send_signal")),
        ("__propter_has_masks", any("pthread_sigmask")),
        ("__propter_tracks_masks", sets_actions_or_masks && any("__propter_send_signal sigismember")),
        (INTERRUPTS_ANYWHERE, interrupts),
        ("__propter_interrupts_waits", interrupts || cancels),
        (HAS_CHANNELS, has_channels),
        ("__propter_has_epoll", any("epoll_ctl")),
        (TRACKS_DESCRIPTORS, has_channels || any("dup dup2") || (any(OPENERS) && any("close select epoll_ctl"))),
        ("__propter_may_be_own_peer", any("mkfifo") || (any("bind") && any("connect sendto"))),
    ]
}

pub fn is_switch(name: &str) -> bool {
    name.starts_with("__propter_") && switches(|_| false).iter().any(|switch| switch.0 == name)
}
