//! The lists of compiler flags that are honoured or harmless. A `*` at the end of a pattern stands for any text.

use crate::DataModel;

/// What the value of an option is.
#[derive(Clone, Copy)]
pub enum Value {
    Path,
    Macro,
    /// The name of a C standard.
    Standard,
    /// A flag for the preprocessor.
    Preprocessor,
    /// The triple of a machine.
    Target,
    HarmlessIf(fn(&str) -> bool),
}

/// What a flag without a value does.
pub enum Meaning {
    /// All that it changes in the program, it changes through the preprocessor.
    Honoured,
    Harmless,
    Selects(DataModel),
}

const IGNORED: Value = Value::HarmlessIf(|_| true);

/// The spellings of each option, the first of which is passed on. A value follows in the same word or in the next one.
const WITH_VALUE: &[(&[&str], Value)] = &[
    (&["-I", "--include-directory"], Value::Path),
    (&["-isystem"], Value::Path),
    (&["-iquote"], Value::Path),
    (&["-idirafter", "--include-directory-after"], Value::Path),
    (&["-include", "--include"], Value::Path),
    (&["-imacros", "--imacros"], Value::Path),
    (&["-D", "--define-macro"], Value::Macro),
    (&["-U", "--undefine-macro"], Value::Macro),
    (&["--std"], Value::Standard),
    (&["-Xpreprocessor"], Value::Preprocessor),
    (&["-target", "--target"], Value::Target),
    (&["-x", "--language"], Value::HarmlessIf(|language| ["c", "cpp-output", "none"].contains(&language))),
    (&["-Xlinker", "-Wl,"], Value::HarmlessIf(is_harmless_to_linking)),
    (&["-Xassembler", "-Wa,"], IGNORED),
    (&["-o", "--output", "-MF", "-MT", "-MQ", "-MJ", "--param", "-l", "-L"], IGNORED),
];

/// These start like an option with a value, and are something else.
const LOOK_ALIKES: &[&str] = &["-I-", "-include-pch", "-isystem-after"];

/// Most of these only define macros, such as `__OPTIMIZE__`, `__PIC__` and `__AVX2__`.
const HONOURED: &str = "
    -std=c89 -std=c9* -std=c1* -std=c2* -std=gnu89 -std=gnu9* -std=gnu1* -std=gnu2* -std=iso9899:* -ansi --ansi
    -trigraphs -pthread -nostdinc -O -O0 -O1 -O2 -O3 -O4 -O5 -O6 -O7 -O8 -O9 -Os -Oz -Og -finline -fno-inline
    -fpic -fPIC -fpie -fPIE -fno-pic -fno-PIC -fno-pie -fno-PIE -fstack-protector* -fno-stack-protector
    -fcf-protection* -fexceptions -fno-exceptions -ffreestanding -fhosted -fgnu89-inline -fno-gnu89-inline
    -fsanitize=* -fno-sanitize=* -ffile-prefix-map=* -fmacro-prefix-map=* -fno-trapping-math
    -fasynchronous-unwind-tables -fno-asynchronous-unwind-tables -march=* -mtune=* -mcmodel=* -mfpmath=sse
    -mmmx -msse* -mssse3 -mavx* -mbmi* -mfma -mf16c -mpopcnt -mlzcnt -maes -mpclmul -msha -mcrc32 -mcx16 -mrdrnd -mrtm
    -mno-mmx -mno-sse3 -mno-ssse3 -mno-sse4* -mno-avx* -mno-bmi* -mno-fma";

/// Diagnostics, debugging information, outputs, linking, and choices of code that no valid program can observe.
const HARMLESS: &str = "
    -W* -w -pedantic -pedantic-errors --pedantic -fdiagnostics-* -fno-diagnostics-* -fcolor-diagnostics
    -fno-color-diagnostics -fmessage-length=* -fmax-errors=* -ferror-limit=* -fanalyzer -Qunused-arguments
    -g* -fdebug-* -fvar-tracking* -fno-var-tracking* -frecord-gcc-switches -fident -fno-ident -frandom-seed=*
    -c -S -v -pipe -MD -MMD -MP -fsyntax-only -save-temps* -fstack-usage -pg --coverage -fprofile-* -ftest-coverage
    -s -shared -static -static-lib* -static-pie -pie -no-pie -rdynamic -fuse-ld=* -flto* -fno-lto -ffat-lto-objects
    -fno-fat-lto-objects -fuse-linker-plugin -fcommon -fno-common -fvisibility=* -fplt -fno-plt
    -fno-semantic-interposition -ftls-model=* -ffunction-sections -fdata-sections
    -fsigned-char -fno-unsigned-char -fsigned-bitfields -fno-short-enums -fno-short-wchar -fno-wrapv -fno-trapv
    -fstrict-overflow -fno-fast-math -ffp-contract=off -fexcess-precision=standard -fno-openmp
    -fstrict-aliasing -fno-strict-aliasing -fdelete-null-pointer-checks -fno-delete-null-pointer-checks
    -fbuiltin -fno-builtin* -fomit-frame-pointer -fno-omit-frame-pointer -momit-leaf-frame-pointer
    -mno-omit-leaf-frame-pointer -mno-red-zone -funwind-tables -fno-unwind-tables -fstack-clash-protection
    -fstack-check -fno-stack-check -fsanitize-* -fno-sanitize-* -finline-* -fno-inline-* -funroll-* -fno-unroll-*
    -ftree-vectorize -fno-tree-* -falign-* -foptimize-sibling-calls -fno-optimize-sibling-calls -fno-ipa-*
    -fno-allow-store-data-races -fzero-call-used-regs=* -fstrict-flex-arrays*";

/// The linker can also rename symbols and choose the entry point, so its flags have a list too.
const HARMLESS_TO_LINKING: &str = "
    -z* -O* -E -s -g -l* -L* -R* -rpath* --rpath* -soname* --soname* -Map* --as-needed --no-as-needed --gc-sections
    --no-undefined --export-dynamic --start-group --end-group -Bstatic -Bdynamic -Bsymbolic* --build-id* --hash-style=*
    --sort-common --version-script* --fatal-warnings --warn-* --enable-new-dtags --disable-new-dtags --strip-*";

/// What some refused flags do, for the message.
const EFFECTS: &[(&str, &str)] = &[
    (
        "-funsigned-* -fno-signed-* -fshort-* -fpack-struct* -mms-bitfields -malign-double -mx32 -m16",
        "changes C's types",
    ),
    (
        "-fwrapv* -ftrapv -fno-strict-overflow -Ofast -ffast-math -ffinite-math-only -mfpmath=*",
        "changes C's arithmetic",
    ),
    ("-fopenmp* -fopenacc", "starts threads by pragmas"),
    ("-target* --target* --sysroot* -isysroot* -mcpu=* -mthumb -mabi=*", "is for another system than x86 Linux"),
];

fn is_among(patterns: &str, word: &str) -> bool {
    let matches = |pattern: &str| pattern.strip_suffix('*').map_or(pattern == word, |start| word.starts_with(start));
    patterns.split_whitespace().any(matches)
}

/// A word that is no option is the value of the one before it, or a library.
fn is_harmless_to_linking(list: &str) -> bool {
    list.split(',').all(|word| !word.starts_with(['-', '@']) || is_among(HARMLESS_TO_LINKING, word))
}

pub fn takes_path(option: &str) -> bool {
    WITH_VALUE.iter().any(|(spellings, kind)| spellings[0] == option && matches!(kind, Value::Path))
}

pub fn takes_header(option: &str) -> bool {
    ["-include", "-imacros"].contains(&option)
}

/// The option that `word` starts with, the kind of its value, and the value if it is in the same word.
pub fn with_value(word: &str) -> Option<(&'static str, Value, Option<&str>)> {
    let attached = |spelling: &&str| match word.strip_prefix(spelling)? {
        "" => Some(None),
        rest if spelling.starts_with("--") => rest.strip_prefix('=').map(Some),
        rest => Some(Some(rest)),
    };
    let mut options = WITH_VALUE.iter().filter(|_| !LOOK_ALIKES.contains(&word));
    options.find_map(|(spellings, kind)| Some((spellings[0], *kind, spellings.iter().find_map(attached)?)))
}

pub fn without_value(word: &str) -> Option<Meaning> {
    match word {
        "-m32" => Some(Meaning::Selects(DataModel::Ilp32)),
        "-m64" => Some(Meaning::Selects(DataModel::Lp64)),
        _ if is_among(HONOURED, word) => Some(Meaning::Honoured),
        _ if word.starts_with("-gcc-toolchain") => None,
        _ => is_among(HARMLESS, word).then_some(Meaning::Harmless),
    }
}

pub fn why_refused(flag: &str) -> String {
    match EFFECTS.iter().find(|(patterns, _)| is_among(patterns, flag)) {
        Some((_, effect)) => format!("{effect}, which is not modelled"),
        None => "is not known to be harmless: leave it out if the program means the same without it".into(),
    }
}
