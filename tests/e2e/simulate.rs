//! `sn5gate simulate`.
