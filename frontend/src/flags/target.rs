//! Which compilers and machines have the C that propter models: that of gcc and clang on x86 Linux.

use std::path::Path;

use super::Flags;
use crate::DataModel;

/// These run the compiler that is their first argument.
const LAUNCHERS: [&str; 4] = ["ccache", "sccache", "distcc", "icecc"];
const COMPILERS: [&str; 3] = ["cc", "gcc", "clang"];

/// `None` unless a triple such as `x86_64-pc-linux-gnu` is of x86 Linux.
pub fn data_model_of(triple: &str) -> Option<DataModel> {
    let (machine, system) = triple.split_once('-')?;
    if !system.contains("linux") || system.contains("android") || system.ends_with("x32") {
        return None;
    }
    match machine {
        "x86_64" | "amd64" => Some(DataModel::Lp64),
        "i386" | "i486" | "i586" | "i686" => Some(DataModel::Ilp32),
        _ => None,
    }
}

/// The triple in the name of a compiler, as in `arm-none-eabi-gcc-12`, which may be empty. `None` for another program.
fn triple_in(program: &Path) -> Option<&str> {
    let name =
        program.file_name()?.to_str()?.trim_end_matches(|last: char| last.is_ascii_digit() || "-.".contains(last));
    let (triple, compiler) = name.rsplit_once('-').unwrap_or(("", name));
    COMPILERS.contains(&compiler).then_some(triple)
}

impl Flags {
    /// Reads the name of the compiler, with which a command that runs in `folder` starts.
    pub(crate) fn take_compiler(
        &mut self,
        words: &mut dyn Iterator<Item = String>,
        folder: &Path,
    ) -> Result<(), String> {
        let is_launcher = |word: &String| LAUNCHERS.iter().any(|launcher| Path::new(word).ends_with(launcher));
        let compiler = std::iter::from_fn(|| words.next())
            .find(|word| !is_launcher(word))
            .ok_or("its command names no compiler")?;
        let Some(named) = triple_in(Path::new(&compiler)) else {
            return Err(format!(
                "the compiler `{compiler}` is neither gcc nor clang for C, so its meaning is not modelled"
            ));
        };
        // A toolchain's `cc` is often a link to a program that has the triple in its name.
        let linked = folder.join(&compiler).canonicalize().unwrap_or_default();
        for triple in [named, triple_in(&linked).unwrap_or_default()].into_iter().filter(|triple| !triple.is_empty()) {
            let model = data_model_of(triple).ok_or_else(|| {
                format!("the compiler `{compiler}` is for another system than x86 Linux, which is not modelled")
            })?;
            if model == DataModel::Ilp32 {
                self.data_models.push((model, compiler.clone()));
            }
        }
        Ok(())
    }
}
