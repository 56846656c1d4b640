//! Names, which end up in topics, URLs and spreadsheets.

const LONGEST: usize = 64;

/// One level of an MQTT topic.
pub fn topic_level(name: &str) -> Result<String, String> {
    if is_level(name) {
        return Ok(name.into());
    }
    Err(format!(
        "a name that can stand in a topic: 1 to {LONGEST} characters, \
         no `/`, `+` or `#`, not only dots, and no space at either end"
    ))
}

/// The first levels of a topic.
pub fn topic_prefix(prefix: &str) -> Result<String, String> {
    // Brokers keep the topics that begin with `$` for themselves.
    if prefix.split('/').all(is_level) && !prefix.starts_with('$') && prefix.len() <= 256 {
        return Ok(prefix.into());
    }
    Err("topic levels such as \"plant/sn5\", without `+`, `#`, an empty level or a leading `$`"
        .into())
}

/// Text that is only shown or passed on.
pub fn one_line(text: &str) -> Result<String, String> {
    if text.chars().count() <= 256 && text.chars().all(is_printable) {
        return Ok(text.into());
    }
    Err("one line of at most 256 characters".into())
}

fn is_level(name: &str) -> bool {
    name.chars().count() <= LONGEST
        && name.trim() == name
        // A browser resolves `.` and `..` in a URL away.
        && name.chars().any(|character| character != '.')
        && name.chars().all(|character| is_printable(character) && !"/+#".contains(character))
}

/// Brokers drop a client that sends a control character or one of Unicode's non-characters.
fn is_printable(character: char) -> bool {
    let code = u32::from(character);
    !character.is_control() && !(0xFDD0..=0xFDEF).contains(&code) && code & 0xFFFE != 0xFFFE
}
