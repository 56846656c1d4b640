//! What would work from a shell, and fail in the systemd service.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{self, Path};

use nix::unistd::User;

use crate::config::Config;

const SERVICE_USER: &str = "sn5gate";
const WRITABLE: &str = "/var/lib/sn5gate";
const DROP_INS: &str = "/etc/systemd/system/sn5gate.service.d";
const HIDDEN: [&str; 4] = ["/home", "/root", "/tmp", "/var/tmp"];

/// Nothing unless the configuration is the service's.
pub fn warnings(file: &Path, config: &Config) -> Vec<String> {
    if !path::absolute(file).is_ok_and(|file| file.starts_with("/etc")) {
        return Vec::new();
    }
    let user = User::from_name(SERVICE_USER).ok().flatten();
    let ids = user.map(|user| (user.uid.as_raw(), user.gid.as_raw()));
    let warn = |(key, path): &(&str, path::PathBuf)| {
        let path = path.canonicalize().or_else(|_| path::absolute(path)).ok()?;
        let mode = path.metadata().ok().map(|it| (it.uid(), it.gid(), it.mode()));
        let trouble = trouble(key, &path, mode.is_none_or(|mode| may_read(ids, mode)))?;
        Some(format!("`{key}` {}: {trouble}", path.display()))
    };
    let needs_drop_in = config.buses.iter().any(|bus| bus.profinet.is_some()) && !has_raw_sockets();
    let drop_in = needs_drop_in
        .then(|| format!("PROFINET needs the package's deploy/profinet.conf in {DROP_INS}"));
    config.paths.iter().filter_map(warn).chain(drop_in).collect()
}

fn has_raw_sockets() -> bool {
    let files = fs::read_dir(DROP_INS).into_iter().flatten().flatten();
    files
        .filter_map(|file| fs::read_to_string(file.path()).ok())
        .any(|it| it.contains("CAP_NET_RAW"))
}

fn may_read(user: Option<(u32, u32)>, (owner, group, mode): (u32, u32, u32)) -> bool {
    let bit = match user {
        Some((uid, _)) if uid == owner => 0o400,
        Some((_, gid)) if gid == group => 0o040,
        _ => 0o004,
    };
    mode & bit != 0
}

fn trouble(key: &str, path: &Path, is_readable: bool) -> Option<String> {
    if HIDDEN.iter().any(|folder| path.starts_with(folder)) {
        Some("the service cannot see this folder; move it".into())
    } else if key == "port" {
        None
    } else if ["recipes", "state_dir"].contains(&key) && !path.starts_with(WRITABLE) {
        Some(format!(
            "the service cannot save here; use {WRITABLE}, or add `ReadWritePaths=` to it"
        ))
    } else {
        let remedy = "give that group the right, or pass it with `LoadCredential=`";
        (!is_readable)
            .then(|| format!("the service's user {SERVICE_USER} cannot read it; {remedy}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_the_service_cannot_reach_is_named() {
        let trouble = |key, path: &str, mode| {
            trouble(key, Path::new(path), may_read(Some((7, 8)), mode)).unwrap_or_default()
        };
        assert!(trouble("recipes", "/etc/sn5gate/r.csv", (0, 0, 0o644)).contains("cannot save"));
        assert!(trouble("token_file", "/etc/sn5gate/t", (0, 0, 0o640)).contains("cannot read"));
        assert!(trouble("port", "/tmp/sn5", (0, 0, 0o777)).contains("cannot see"));
        assert_eq!(trouble("token_file", "/etc/sn5gate/t", (0, 8, 0o640)), "");
        assert_eq!(trouble("recipes", "/var/lib/sn5gate/r.csv", (7, 0, 0o600)), "");
        assert_eq!(trouble("port", "/dev/ttyUSB0", (0, 20, 0o660)), "");
    }
}
