//! `sn5gate generate`, with which packages get their man pages and shell completions.

use std::path::{Path, PathBuf};
use std::{fs, io};

use clap::CommandFactory;
use clap_complete::Shell;

use super::{Command, Failure};

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// Where the files go.
    folder: PathBuf,
}

pub fn run(Arguments { folder }: Arguments) -> Result<(), Failure> {
    write_all(&folder)
        .map_err(|error| Failure::Failed(format!("cannot write to {}: {error}", folder.display())))
}

fn write_all(folder: &Path) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    clap_mangen::generate_to(Command::command(), folder)?;
    for shell in [Shell::Bash, Shell::Fish, Shell::Zsh] {
        clap_complete::generate_to(shell, &mut Command::command(), "sn5gate", folder)?;
    }
    Ok(())
}
