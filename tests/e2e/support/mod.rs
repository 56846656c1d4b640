//! Processes and clients for the tests.
