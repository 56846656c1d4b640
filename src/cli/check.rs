//! `sn5gate check`.

use super::Failure;

#[derive(Debug, clap::Args)]
pub struct Arguments {}

pub fn run(_: Arguments) -> Result<(), Failure> {
    Err(Failure::Failed("not built yet".into()))
}
