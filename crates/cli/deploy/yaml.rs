//! The Compose file and the Swarm stack. Only names that rangemesh has made safe go into them.

pub(super) fn compose(workers: &[String]) -> String {
    let service = |name: &String| {
        format!(
            r#"
  {name}:
    <<: *process
    command: [node, /node.json, --listen, 0.0.0.0]
    volumes: ["./deployment/{name}.json:/node.json:ro", *journals]
"#
        )
    };
    include_str!("compose.yml").to_owned() + &String::from_iter(workers.iter().map(service))
}

/// `files` are those in the collector's folder.
pub(super) fn stack(workers: &[String], files: &[String]) -> String {
    let mut text = include_str!("stack.yml").to_owned();
    for file in files {
        text += &format!("      - {{ source: {file}, target: /collector/{file} }}\n");
    }
    for name in workers {
        text += &format!(
            r#"
  {name}:
    <<: *process
    command: [node, /node.json, --listen, 0.0.0.0, --token-file, /run/secrets/token]
    configs: [{{ source: {name}, target: /node.json }}]
"#
        );
    }
    text += "\nconfigs:\n";
    for file in files {
        text += &format!("  {file}: {{ file: ./collector/{file} }}\n");
    }
    for name in workers {
        text += &format!("  {name}: {{ file: ./{name}.json }}\n");
    }
    text
}
