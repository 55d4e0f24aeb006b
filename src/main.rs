//! The `epsade` command.

fn main() -> std::process::ExitCode {
    epsade::internal::run_command(std::env::args_os()).into()
}
