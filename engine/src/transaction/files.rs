//! Which file a path in a program means, and whether the program may touch it.
//!
//! A path is judged by where it leads once `..` and symbolic links are resolved. A refusal says nothing
//! of what exists outside the allowed folder.

use std::path::{Component::CurDir, Path, PathBuf};

use juggledb_lang::Transfer;

use crate::error::{Error, ErrorKind, Result};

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

    pub fn resolve(&self, transfer: &Transfer) -> Result<PathBuf> {
        let written = Path::new(&*transfer.path);
        let start = self.folder.as_deref().filter(|_| !transfer.path_is_parameter);
        let refuse = |message: String| Error::new(ErrorKind::Io, message).at(&transfer.origin);
        match &self.access {
            Access::Anywhere => Ok(start.unwrap_or(Path::new("")).join(written)),
            Access::Nowhere => Err(refuse("this program may not touch files".into())
                .with_hint("the host can allow a folder with `Options::allow_folder`")),
            Access::Within(allowed) => {
                let root = allowed.canonicalize().map_err(|cause| {
                    refuse(format!("cannot find the allowed folder {}: {cause}", allowed.display()))
                })?;
                inside(&root, &start.unwrap_or(&root).join(written))
                    .ok_or_else(|| refuse(format!("{} is not in an allowed folder", written.display())))
            }
        }
    }
}

/// The path with its folder resolved, if that and the file itself lie in `root`. The file need not exist.
fn inside(root: &Path, path: &Path) -> Option<PathBuf> {
    let path = std::path::absolute(path).ok()?;
    let folder = path.parent()?.canonicalize().ok().filter(|folder| folder.starts_with(root))?;
    let file = folder.join(path.file_name()?);
    let leads_out = file.is_symlink() && !file.canonicalize().is_ok_and(|target| target.starts_with(root));
    (!leads_out).then_some(file)
}
