//! What `-h` shows of a command with many flags.

use clap::Command;

/// For each such command, the flags that most people need. `--help` has all.
const COMMON: [(&str, &str); 6] = [
    (
        "run",
        "seed robust nodes unit runtime bit-budget message-budget packet-loss medium window set out json",
    ),
    (
        "solve",
        "robust side height nodes column unit method window smooth set out json",
    ),
    (
        "check",
        "side height nodes column unit noise positions set json",
    ),
    ("sweep", "seeds set shard merge out force json"),
    (
        "generate",
        "nodes seed dim layout size degree anchors motion speed noise nlos out",
    ),
    (
        "deploy",
        "seed bit-budget packet-loss window workers hosts port set out",
    ),
];

/// The command with just those, in one list, and a line that says where the rest are.
pub(crate) fn shorten(command: Command) -> Command {
    let Some((_, common)) = COMMON.iter().find(|it| it.0 == command.get_name()) else {
        return command;
    };
    let examples = command.get_after_help().cloned().unwrap_or_default();
    let note = format!("These are the common flags; `--help` has the rest.\n\n{examples}");
    command.after_help(note).mut_args(|arg| {
        let is_rare = |flag| common.split(' ').all(|it| it != flag);
        let is_hidden = arg.get_long().is_some_and(is_rare);
        arg.hide_short_help(is_hidden).help_heading(None)
    })
}
