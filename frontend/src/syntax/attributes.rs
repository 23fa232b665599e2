//! Finds attributes in both spellings, and knows which of them cannot change what a program does.
//!
//! Only those are dropped. Lowering gets all others, and either models them or names them as the cause of `unknown`.

use std::ops::Range;

use super::tokens::Token;

/// Without the underscores that may surround them.
#[rustfmt::skip]
const HARMLESS: &[&str] = &[
    // These only ask for a diagnostic, or silence one.
    "access", "deprecated", "designated_init", "error", "fallthrough", "fd_arg", "fd_arg_read", "fd_arg_write",
    "format", "format_arg", "maybe_unused", "nodiscard", "nonstring", "null_terminated_string_arg", "sentinel",
    "tainted_args", "unavailable", "unused", "warn_if_not_aligned", "warn_unused", "warn_unused_result", "warning",
    // These promise the optimiser something that the code shows anyway.
    "alloc_align", "alloc_size", "assume_aligned", "const", "counted_by", "leaf", "malloc", "may_alias", "nonnull",
    "nothrow", "pure",
    // These choose among machine codes that do the same.
    "always_inline", "artificial", "cf_check", "cold", "flatten", "function_return", "hot", "indirect_branch",
    "indirect_return", "no_icf", "no_split_stack", "no_stack_limit", "no_stack_protector", "nocf_check", "noclone",
    "noinline", "noipa", "noplt", "patchable_function_entry", "simd", "stack_protect", "target", "target_clones",
    "tls_model", "uninitialized", "zero_call_used_regs",
    // These choose a calling convention.
    "cdecl", "fastcall", "force_align_arg_pointer", "ms_abi", "regparm", "stdcall", "sysv_abi", "thiscall",
    // These bear on instrumentation.
    "no_address_safety_analysis", "no_instrument_function", "no_profile_instrument_function", "no_sanitize",
    "no_sanitize_address", "no_sanitize_coverage", "no_sanitize_thread", "no_sanitize_undefined",
    // These matter to the linker only where there is more than the one program.
    "common", "externally_visible", "no_reorder", "nocommon", "retain", "used", "visibility",
    // Lowering passes a union's member for the union wherever gcc allows that.
    "transparent_union",
    // These are meant for other tools, and gcc ignores them.
    "acquire_capability", "address_space", "analyzer_noreturn", "annotate", "bitwise", "capability", "force",
    "guarded_by", "ldv_model", "ldv_model_inline", "lockable", "locks_excluded", "minsize", "missingproto",
    "no_sanitize_memory", "no_thread_safety_analysis", "nodebug", "noderef", "noescape", "optnone", "overloaded",
    "pt_guarded_by", "release_capability", "requires_capability",
];

/// The sections whose contents the loader or the start-up code runs. A priority may follow the name.
const RUNNING_SECTIONS: &[&str] = &[".preinit_array", ".init_array", ".fini_array", ".ctors", ".dtors"];

/// The starts of the options of `optimize` that leave the meaning of a program alone, without `-f` and `no-`.
#[rustfmt::skip]
const HARMLESS_OPTIMISATIONS: &[&str] = &[
    "align-", "crossjumping", "gcse", "inline", "ipa-", "omit-frame-pointer", "optimize-sibling-calls", "peel-loops",
    "reorder-", "schedule-insns", "stack-protector", "strict-aliasing", "tree-", "unroll-", "unswitch-loops",
];

/// Attributes that stand next to each other.
pub struct Run {
    /// The tokens of each one that is not harmless, from its name on.
    pub kept: Vec<Range<usize>>,
    /// The first token after them all.
    pub end: usize,
}

/// The name without the underscores that may surround it.
pub fn plain_name(name: &str) -> &str {
    name.strip_prefix("__").and_then(|name| name.strip_suffix("__")).unwrap_or(name)
}

/// The text of the string literals among the tokens.
pub fn strings_in(tokens: &[Token]) -> String {
    tokens.iter().filter_map(|token| token.text.strip_prefix('"')?.strip_suffix('"')).collect()
}

/// Whether the text of a section's name, or of assembly, mentions a section that runs by itself.
pub fn mentions_running_section(text: &str) -> bool {
    let mut words = text.split([' ', ',', ';', '\\']);
    RUNNING_SECTIONS.iter().any(|section| text.contains(section)) || words.any(|word| matches!(word, ".init" | ".fini"))
}

/// For the arguments of the attribute `optimize` and of `#pragma GCC optimize`.
pub fn are_harmless_optimisations(arguments: &str) -> bool {
    arguments.split(['"', ',', '(', ')', ' ', '\t']).all(|option| {
        let level = option.trim_start_matches('-').trim_start_matches('O');
        let flag = option.trim_start_matches("-f").trim_start_matches("no-");
        matches!(level, "" | "0" | "1" | "2" | "3" | "s" | "g" | "z")
            || HARMLESS_OPTIMISATIONS.iter().any(|start| flag.starts_with(start))
    })
}

fn is_harmless(attribute: &[Token]) -> bool {
    let Some((name, arguments)) = attribute.split_first() else { return true };
    match plain_name(name.text) {
        // An escape could spell any name.
        "section" => !mentions_running_section(&strings_in(arguments)) && !strings_in(arguments).contains('\\'),
        "optimize" => are_harmless_optimisations(&arguments.iter().map(|token| token.text).collect::<String>()),
        name => HARMLESS.contains(&name),
    }
}

/// How many tokens come before the name of an attribute in `[[...]]`. `None` if gcc ignores it, as it does those of
/// other vendors, and its own without `gnu::`.
fn prefix_length(attribute: &[Token]) -> Option<usize> {
    match attribute {
        [vendor, colon, _, _, ..] if colon.text == ":" => (plain_name(vendor.text) == "gnu").then_some(3),
        [name, ..] => matches!(plain_name(name.text), "noreturn" | "_Noreturn").then_some(0),
        [] => None,
    }
}

impl Run {
    /// Empty if no attribute starts at the token.
    pub fn at(tokens: &[Token], start: usize) -> Run {
        let text = |at: usize| tokens.get(at).map_or("", |token| token.text);
        let mut run = Run { kept: Vec::new(), end: start };
        loop {
            let (outer, has_brackets) = match (text(run.end), text(run.end + 1), text(run.end + 2)) {
                ("__attribute__" | "__attribute", "(", "(") => (run.end + 1, false),
                ("[", "[", _) => (run.end, true),
                _ => return run,
            };
            let (Some(last), Some(closing)) = (tokens[outer + 1].partner, tokens[outer].partner) else { return run };
            let mut first = outer + 2;
            while first < last {
                let mut comma = first;
                while comma < last && text(comma) != "," {
                    comma = tokens[comma].partner.unwrap_or(comma) + 1;
                }
                let prefix = if has_brackets { prefix_length(&tokens[first..comma]) } else { Some(0) };
                let attribute = prefix.map(|length| first + length..comma);
                run.kept.extend(attribute.filter(|attribute| !is_harmless(&tokens[attribute.clone()])));
                first = comma + 1;
            }
            run.end = closing + 1;
        }
    }
}
