//! Reads the file.

use std::path::Path;

use super::Config;

impl Config {
    pub fn load(_file: &Path) -> Result<Self, String> {
        Err("not built yet".into())
    }

    /// Reads `text` as if it were the content of `file`.
    pub fn parse(_text: &str, _file: &Path) -> Result<Self, String> {
        Err("not built yet".into())
    }
}
