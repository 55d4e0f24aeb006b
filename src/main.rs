//! The `epsade` command.

fn main() -> std::process::ExitCode {
    epsade::cli::run(std::env::args_os()).into()
}
