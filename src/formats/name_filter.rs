//! Choosing documents by their names, as ripgrep's `-g` and `-t` choose files.

use std::{ffi::OsStr, os::unix::ffi::OsStrExt, path::Path};

use ignore::{
    overrides::OverrideBuilder,
    types::{Types, TypesBuilder},
};

use crate::error::{Result, error};

pub(crate) fn name_filter(
    globs: &[String],
    types: &[String],
) -> Result<impl Fn(&[u8]) -> bool + Send + Sync + use<>> {
    let refused = |cause: ignore::Error| error!(Syntax, "{cause}");
    let mut builder = OverrideBuilder::new(".");
    globs.iter().try_for_each(|glob| builder.add(glob).map(drop)).map_err(refused)?;
    let globs = builder.build().map_err(refused)?;
    let types = if types.is_empty() { Types::empty() } else { selected(types).map_err(refused)? };
    Ok(move |name: &[u8]| {
        if globs.is_empty() && types.is_empty() {
            return true;
        }
        let path = Path::new(OsStr::from_bytes(name));
        let mut folders = path.ancestors().skip(1).filter(|it| !it.as_os_str().is_empty());
        let by_glob = globs.matched(path, false);
        // A glob that names the file outranks its type.
        (by_glob.is_whitelist() || by_glob.is_none() && !types.matched(path, false).is_ignore())
            && (globs.num_ignores() == 0 || !folders.any(|it| globs.matched(it, true).is_ignore()))
    })
}

fn selected(names: &[String]) -> Result<Types, ignore::Error> {
    let mut builder = TypesBuilder::new();
    builder.add_defaults();
    for name in names {
        builder.select(name);
    }
    builder.build()
}
