//! What all commands have in common.

use crate::support::Sandbox;

#[test]
fn completions_know_the_commands_and_their_values() {
    for shell in ["bash", "zsh", "fish"] {
        let script = Sandbox::new().ok(&format!("completions {shell}")).stdout;
        assert!(script.contains("generate") && script.contains("c-shape"));
    }
}

#[test]
fn the_short_help_has_about_a_dozen_flags_and_points_to_the_rest() {
    let sandbox = Sandbox::new();
    let flags = |help: &str| {
        let listed = |line: &&str| line.trim_start().starts_with('-') && line.find('-') <= Some(6);
        help.lines().filter(listed).count()
    };
    // The counts have --help and --verbose too. A flag that is renamed would go missing.
    for (name, count) in [
        ("run", 15),
        ("solve", 14),
        ("check", 11),
        ("sweep", 9),
        ("generate", 14),
        ("deploy", 11),
    ] {
        let [short, long] = ["-h", "--help"].map(|it| sandbox.ok(&format!("{name} {it}")).stdout);
        assert!(
            flags(&short) == count && short.lines().count() <= 50,
            "{short}"
        );
        assert!(flags(&long) > count, "{long}");
        let points = |help: &str| help.contains("`--help` has the rest");
        assert!(points(&short) && !points(&long), "{name}");
        assert!(
            short.contains("Example") && long.contains("Example"),
            "{name}"
        );
    }
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let sandbox = Sandbox::new();
    for line in ["completions bash", "generate -v --degree 2"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = sandbox.command(line);
        command.stdout(writer.try_clone().unwrap()).stderr(writer);
        assert_eq!(command.status().unwrap().code(), Some(0), "{line}");
    }
}

#[test]
fn a_large_run_on_tasks_points_to_lockstep() {
    let sandbox = Sandbox::new();
    sandbox.ok("generate --nodes 10000 --degree 1 --out large");
    let line = "run large --algorithm majorization --rounds 7 --no-report";
    let says_so = |flags| (sandbox.ok(&format!("{line} {flags}")).stderr).contains("`lockstep`");
    assert!(says_so("") && !says_so("--runtime lockstep"));
}
