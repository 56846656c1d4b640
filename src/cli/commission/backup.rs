//! `sn5gate backup`.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use super::connection::Connection;
use super::{Failure, Target, failed, list, note};
use crate::device::Protocol;
use crate::device::backup::{Backup, is_fact, is_setting};

#[derive(Debug, clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    target: Target,
    /// The file to write. One that exists is replaced, once all is read.
    #[arg(long, value_name = "FILE")]
    output: PathBuf,
}

pub fn run(arguments: Arguments) -> Result<(), Failure> {
    let mut device = Connection::open(arguments.target.bus()?)?;
    let mut backup = Backup::new(device.model);
    let mut unreadable = Vec::new();
    for parameter in device.model.parameters().iter().filter(|it| is_setting(it) || is_fact(it)) {
        if device.can_read(parameter) {
            device.read_if_offered(parameter)?.into_iter().for_each(|it| backup.add(parameter, it));
        } else if is_setting(parameter) && (parameter.on_bus || parameter.route.is_some()) {
            unreadable.push(parameter.name);
        }
    }
    let file = arguments.output.display();
    replace(&arguments.output, &backup.render(jiff::Timestamp::now()))
        .map_err(|error| failed(format!("cannot write {file}: {error}")))?;
    note(format!("Saved {} settings of the {} in {file}.", backup.values.len(), device.model));
    if !unreadable.is_empty() {
        note(format!("warning: {} cannot read {}", device.protocol, list(unreadable)));
    }
    if device.protocol == Protocol::Service && device.model.speaks(Protocol::Profinet) {
        note(
            "warning: stored moves and network addresses are not saved; only PROFINET reaches them",
        );
    }
    Ok(())
}

/// A power cut or a full disk leaves the old file or the new one, whole.
fn replace(path: &Path, text: &str) -> io::Result<()> {
    // A symbolic link stays one.
    let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let old = fs::metadata(&path).ok();
    if old.as_ref().is_some_and(|old| !old.is_file() || old.permissions().readonly()) {
        return Err(io::Error::other("it is write-protected, or not a file"));
    }
    let folder = path.parent().unwrap_or(Path::new("/"));
    let permissions = old.map_or(Permissions::from_mode(0o666), |old| old.permissions());
    let mut draft = tempfile::Builder::new().permissions(permissions).tempfile_in(folder)?;
    draft.write_all(text.as_bytes())?;
    draft.as_file().sync_all()?;
    draft.persist(&path)?;
    // Some file systems cannot sync a folder, and the file is in place by now.
    File::open(folder).and_then(|folder| folder.sync_all()).ok();
    Ok(())
}
