//! The files that propter writes. Each appears whole or not at all, and none takes the place of the user's work.

use std::fs::{File, Permissions};
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use propter_frontend::in_use;
use propter_model::source::name_of;
use propter_runtime::scratch;
use tempfile::NamedTempFile;

pub const PLAIN: u32 = 0o666;
pub const EXECUTABLE: u32 = 0o777;

const SOURCE_ENDINGS: [&str; 8] = ["c", "h", "i", "cc", "cpp", "cxx", "hh", "hpp"];
/// As many as Linux follows.
const MOST_LINKS: usize = 40;

fn unwritable(path: &Path, cause: impl std::fmt::Display) -> String {
    format!("{}: cannot write the file: {cause}", name_of(path))
}

fn inode(file: io::Result<std::fs::Metadata>) -> Option<(u64, u64)> {
    file.ok().map(|file| (file.dev(), file.ino()))
}

/// Whether writing adds to a stream, such as a pipe or `/dev/stdout`, and so replaces nothing.
fn is_stream(path: &Path) -> bool {
    path.exists() && (!path.is_file() || standard_stream(path).is_some())
}

/// Standard output or standard error, if it goes to that file.
fn standard_stream(path: &Path) -> Option<File> {
    let streams = [io::stdout().as_fd().try_clone_to_owned(), io::stderr().as_fd().try_clone_to_owned()];
    let file = inode(path.metadata())?;
    streams.into_iter().flatten().map(File::from).find(|stream| inode(stream.metadata()) == Some(file))
}

/// Where the links lead, which may be to a file that does not exist yet.
fn destination(path: &Path) -> io::Result<PathBuf> {
    let mut path = Path::new(".").join(path);
    for _ in 0..MOST_LINKS {
        let (Some(folder), Some(name)) = (path.parent(), path.file_name()) else { break };
        let folder = folder.canonicalize()?;
        match path.read_link() {
            Ok(target) => path = folder.join(target),
            Err(_) => return Ok(folder.join(name)),
        }
    }
    Err(io::Error::other("it leads to no file"))
}

/// Fails if an output is an input, a header in use, a C source file or another output.
///
/// The headers are known only once the program has been read, so this is asked before that and after it.
pub fn refuse_overwriting(outputs: &[&Path]) -> Result<(), String> {
    for (index, &path) in outputs.iter().enumerate() {
        let target = destination(path).ok();
        let is_source = |path: &Path| {
            path.extension().is_some_and(|ending| SOURCE_ENDINGS.iter().any(|own| ending.eq_ignore_ascii_case(own)))
        };
        let is_same = |other: &&Path| {
            (target.is_some() && destination(other).ok() == target)
                || (path.exists() && inode(other.metadata()) == inode(path.metadata()))
        };
        let role = in_use::role_of(path)
            .or((is_source(path) || target.as_deref().is_some_and(is_source)).then_some("a C source file"))
            .or((outputs[..index].iter().any(is_same) && !is_stream(path)).then_some("another output too"));
        if let Some(role) = role {
            return Err(format!(
                "{}: refusing to write over it, because it is {role}; choose another name",
                name_of(path)
            ));
        }
    }
    Ok(())
}

pub struct Output<'a> {
    path: &'a Path,
    mode: u32,
}

impl<'a> Output<'a> {
    /// Tries whether the file can be written, so that a bad path costs no search.
    pub fn create(path: &'a Path, mode: u32) -> Result<Output<'a>, String> {
        if path.is_dir() {
            return Err(unwritable(path, "it is a folder"));
        }
        let output = Output { path, mode };
        if !is_stream(path) {
            scratch::undisturbed(|| output.draft().map(drop)).map_err(|error| unwritable(path, error.kind()))?;
        }
        Ok(output)
    }

    /// An empty file, and the one beside it whose place it is to take.
    fn draft(&self) -> io::Result<(NamedTempFile, PathBuf)> {
        let target = destination(self.path)?;
        let folder = target.parent().unwrap_or(Path::new("/"));
        Ok((tempfile::Builder::new().permissions(Permissions::from_mode(self.mode)).tempfile_in(folder)?, target))
    }

    pub fn finish(self, contents: &[u8]) -> Result<(), String> {
        refuse_overwriting(&[self.path])?;
        let written = if let Some(mut stream) = standard_stream(self.path) {
            stream.write_all(contents)
        } else if is_stream(self.path) {
            std::fs::write(self.path, contents)
        } else if self.path.exists() && !in_use::has_all_headers() {
            let name = name_of(self.path);
            super::note(format!("{name} is left as it is: the program was not read to its end, and may include it"));
            Ok(())
        } else {
            scratch::undisturbed(|| {
                let (mut draft, target) = self.draft()?;
                draft.write_all(contents)?;
                Ok(draft.persist(target).map(drop)?)
            })
        };
        written.map_err(|error| unwritable(self.path, error))
    }
}
