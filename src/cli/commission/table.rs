//! Results for people to read.

use crate::device::Parameter;

/// Left-aligns the cells of each column.
pub fn align<const N: usize>(head: [&str; N], rows: impl Iterator<Item = [String; N]>) -> String {
    let rows: Vec<_> = [head.map(String::from)].into_iter().chain(rows).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: [usize; N] = std::array::from_fn(|column| width(column).unwrap_or(0));
    let line = |row: &[String; N]| {
        let cells = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  "));
        cells.collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

/// A raw value with its meaning or its unit, such as `1 (on)`, `30 rpm` or `20 x 100 ms`.
pub fn show(parameter: &Parameter, value: i32) -> String {
    match (parameter.meaning(value), parameter.unit) {
        (Some(meaning), _) => format!("{value} ({meaning})"),
        (None, "") => value.to_string(),
        (None, unit) if unit.starts_with(char::is_numeric) => format!("{value} x {unit}"),
        (None, unit) => format!("{value} {unit}"),
    }
}
