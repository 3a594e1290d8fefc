//! Which file a path in a program means, and whether the program may touch it.
//!
//! A path is judged by where it leads once `..` and symbolic links are resolved. A refusal says nothing
//! of what exists outside the allowed folder.

use std::path::{Component::CurDir, Path, PathBuf};

use juggledb_lang::Transfer;

use crate::error::{Error, ErrorKind, Result};
use crate::formats::Dataset;

/// The files that imports and exports may reach.
#[derive(Clone, Debug, Default)]
pub(crate) enum Access {
    #[default]
    Nowhere,
    Within(PathBuf),
    Anywhere,
}

#[derive(Clone)]
pub(crate) struct Files {
    pub access: Access,
    /// Where the relative paths written in the program start.
    pub folder: Option<PathBuf>,
}

impl Files {
    /// Makes a path that depends on the program's folder absolute, so that it can be printed in another program.
    pub fn anchor(&self, transfer: &mut Transfer) {
        if let Some(folder) =
            self.folder.as_ref().filter(|folder| folder.components().any(|part| part != CurDir))
            && !transfer.path_is_parameter
            && let Ok(path) = std::path::absolute(folder.join(&*transfer.path))
            && let Some(path) = path.to_str()
        {
            transfer.path = path.into();
        }
    }

    /// The file that an export writes.
    pub fn resolve(&self, export: &Transfer) -> Result<PathBuf> {
        let (path, root) = self.locate(export)?;
        permitted(&path, root.as_deref(), export)
    }

    /// The files that an import reads.
    pub fn dataset(&self, import: &Transfer) -> Result<Dataset> {
        let (path, root) = self.locate(import)?;
        Dataset::find(&path, &|path| permitted(path, root.as_deref(), import))
            .map_err(|error| error.at(&import.origin))
    }

    /// The path from where it starts, and the folder that it must not leave, if there is one.
    fn locate(&self, transfer: &Transfer) -> Result<(PathBuf, Option<PathBuf>)> {
        let written = Path::new(&*transfer.path);
        let start = self.folder.as_deref().filter(|_| !transfer.path_is_parameter);
        let refuse = |message: String| Error::new(ErrorKind::Io, message).at(&transfer.origin);
        match &self.access {
            Access::Anywhere => Ok((start.unwrap_or(Path::new("")).join(written), None)),
            Access::Nowhere => Err(refuse("this program may not touch files".into())
                .with_hint("the host can allow a folder with `Options::allow_folder`")),
            Access::Within(allowed) => {
                let root = allowed.canonicalize().map_err(|cause| {
                    refuse(format!("cannot find the allowed folder {}: {cause}", allowed.display()))
                })?;
                Ok((start.unwrap_or(&root).join(written), Some(root)))
            }
        }
    }
}

fn permitted(path: &Path, root: Option<&Path>, transfer: &Transfer) -> Result<PathBuf> {
    root.map_or(Some(path.to_owned()), |root| inside(root, path)).ok_or_else(|| {
        Error::new(ErrorKind::Io, format!("{} is not in an allowed folder", transfer.path))
            .at(&transfer.origin)
    })
}

/// The path with its folder resolved, if that and the file itself lie in `root`. The file need not exist.
fn inside(root: &Path, path: &Path) -> Option<PathBuf> {
    if path.is_dir() {
        return path.canonicalize().ok().filter(|folder| folder.starts_with(root));
    }
    let path = std::path::absolute(path).ok()?;
    let folder = path.parent()?.canonicalize().ok().filter(|folder| folder.starts_with(root))?;
    let file = folder.join(path.file_name()?);
    let leads_out = file.is_symlink() && !file.canonicalize().is_ok_and(|target| target.starts_with(root));
    (!leads_out).then_some(file)
}
