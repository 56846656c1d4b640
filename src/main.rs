//! The `sn5gate` program.

fn main() -> std::process::ExitCode {
    sn5gate::main()
}
