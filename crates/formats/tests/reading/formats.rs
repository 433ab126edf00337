//! The choice of reader.

use rangemesh_formats::Format;

use super::*;

fn read_as(format: Option<Format>, name: &str, contents: impl AsRef<[u8]>) -> Read {
    let mut settings = ReadSettings::default();
    settings.format = format;
    read_network_with(&Folder::new().file(name, contents), &settings)
}

#[test]
fn each_reader_is_named_and_refuses_what_is_not_its_own() {
    let files = [
        (Format::List, "list", "a,b,range\np,q,3\n"),
        (Format::Records, "records", "from=p to=q range=3\n"),
        (Format::Dwm1001, "dwm1001", "0CA8[0.00,0.00,2.50]=3.61\n"),
        (Format::Matrix, "matrix", ",P,Q\nP,0,3\nQ,3,0\n"),
        (Format::Phylip, "phylip", "3\nP\nQ 3\nR 4 5\n"),
        (Format::Condensed, "condensed", "3\n4\n5\n"),
    ];
    for (format, name, text) in files {
        let found = read_as(None, "file.txt", text).unwrap();
        let (_, line) = found
            .explanation
            .iter()
            .find(|it| it.0 == "Format")
            .unwrap();
        assert!(line.starts_with(name), "{line}");
        assert_eq!(
            quietly(read_as(Some(format), "file.txt", text)),
            outline(&found)
        );
        for (other, ..) in files.iter().filter(|it| it.0 != format) {
            assert!(
                read_as(Some(*other), "file.txt", text).is_err(),
                "{name} as {other:?}"
            );
        }
    }
}

#[test]
fn the_format_overrules_what_a_file_suggests() {
    let links = |format, text| links(outline(&read_as(format, "file.txt", text).unwrap()));
    assert_eq!(
        links(Some(Format::Condensed), "1 2 3\n"),
        "1-2=1 1-3=2 2-3=3"
    );
    assert_eq!(links(Some(Format::List), "n:1,n:2,3.5\n"), "n:1-n:2=3.5");

    let log = "tag,anchor,range,dA,dB,dC,dD/t,A,1,3.606,7.28,9.22,6.708";
    let wide = in_room_with(log, |it| it.format = Some(Format::Wide));
    assert_eq!(outline(&wide.unwrap()), PLACED);
    assert_says(&outline(&in_room(log).unwrap()), &["| A-t=1"]);
    assert!(read_as(Some(Format::Mat), "network.bin", mat::PLAIN).is_ok());
}
