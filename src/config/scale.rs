//! Between a device's raw counts and the user's units.

/// User units per raw count.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Scale(f64);

impl Scale {
    pub const ONE: Self = Self(1.0);

    /// The range keeps every product with a raw value finite and printable.
    pub fn new(factor: f64) -> Option<Self> {
        (1e-9..=1e9).contains(&factor).then_some(Self(factor))
    }

    /// Rounded to 14 digits, so that 12345 × 0.01 prints as 123.45 and not 123.45000000000002.
    pub fn to_user(self, raw: i32) -> f64 {
        let product = f64::from(raw) * self.0;
        format!("{product:.13e}").parse().unwrap_or(product)
    }

    /// The nearest raw value, if there is one.
    pub fn to_raw(self, user: f64) -> Option<i32> {
        let raw = (user / self.0).round();
        (f64::from(i32::MIN)..=f64::from(i32::MAX)).contains(&raw).then_some(raw as i32)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    #[test]
    fn positions_print_without_residue() {
        assert_eq!(Scale(0.1).to_user(3).to_string(), "0.3");
        assert_eq!(Scale(0.01).to_user(-1007).to_string(), "-10.07");
    }

    #[test]
    fn what_no_device_can_hold_has_no_raw_value() {
        for user in [f64::NAN, f64::INFINITY, 3e7, -3e7] {
            assert_eq!(Scale(0.01).to_raw(user), None);
        }
    }

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn a_shown_position_leads_back_to_itself(raw: i32, factor in 1e-6..1e3) {
            prop_assert_eq!(Scale(factor).to_raw(Scale(factor).to_user(raw)), Some(raw));
        }
    }
}
