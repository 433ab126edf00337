//! MATLAB files. `data/make.py` writes the fixtures.

use std::io::Write;

use flate2::Compression;
use flate2::write::ZlibEncoder;

use super::*;

pub(crate) const COMPRESSED: &[u8] = include_bytes!("../data/sparse-compressed.mat");
pub(crate) const PLAIN: &[u8] = include_bytes!("../data/sparse-upper.mat");

fn mat(bytes: &[u8]) -> Read {
    read_alone("network.MAT", bytes)
}

#[test]
fn every_kind_of_mat_file_gives_the_network_of_its_csv_folder() {
    let nodes = "id,x,y,anchor\n1,1.5,1,0\n2,2,2.5,0\n3,0,0,1\n4,4,0,1\n5,0,3,1\n";
    let folder = quietly(read(
        nodes,
        "a,b,range\n1,2,1.5\n1,3,1.75\n1,4,2.75\n2,4,3.25\n2,5,2\n",
    ));
    for bytes in [
        COMPRESSED,
        PLAIN,
        include_bytes!("../data/full-single-transposed.mat"),
    ] {
        assert_eq!(quietly(mat(bytes)), folder);
    }
}

#[test]
fn a_big_endian_file_is_read() {
    let mut bytes = [&[b' '; 124][..], b"\x01\x00MI"].concat();
    let variables: [(&str, [u32; 2], &[f64]); 3] = [
        ("PP", [1, 2], &[5.0, 8.0]),
        ("dd", [2, 2], &[0.0, 3.0, 3.0, 0.0]),
        ("m", [1, 1], &[1.0]),
    ];
    for (name, [rows, columns], values) in variables {
        let size = 8 * values.len() as u32;
        let name_tag = (name.len() as u32) << 16 | 1;
        bytes.extend(
            [14, 48 + size, 6, 8, 6, 0, 5, 8, rows, columns, name_tag]
                .map(u32::to_be_bytes)
                .as_flattened(),
        );
        bytes.extend(format!("{name:\0<4}").bytes());
        bytes.extend([9, size].map(u32::to_be_bytes).as_flattened());
        bytes.extend(values.iter().flat_map(|value| value.to_be_bytes()));
    }
    assert_eq!(quietly(mat(&bytes)), "1[5.0] 2![8.0] | 1-2=3");
}

#[test]
fn a_file_of_another_kind_or_layout_says_what_to_do() {
    let hdf5 = format!("{:124}\0\x02IM", "MATLAB 7.3 MAT-file, Platform: GLNXA64");
    assert_refused(mat(hdf5.as_bytes()), &["v7.3", "'-v7')"]);
    assert_refused(mat(b"# Created by Octave\n"), &["not a MATLAB v5 file"]);
    assert_refused(
        mat(include_bytes!("../data/no-dd.mat")),
        &["no variable `dd`", "has `PP`, `distances`, `m`"],
    );
    assert_refused(
        mat(include_bytes!("../data/complex.mat")),
        &["`dd` must be a real matrix"],
    );
    assert_refused(
        mat(include_bytes!("../data/too-many-anchors.mat")),
        &["from 0 to 5"],
    );
}

#[test]
fn a_file_that_is_cut_short_anywhere_is_refused() {
    for bytes in [COMPRESSED, PLAIN] {
        assert!((0..bytes.len()).all(|length| mat(&bytes[..length]).is_err()));
    }
}

#[test]
fn a_wrong_checksum_is_noticed() {
    let mut bytes = COMPRESSED.to_vec();
    *bytes.last_mut().unwrap() ^= 1;
    assert_refused(mat(&bytes), &["damaged"]);
}

#[test]
fn a_variable_that_would_unpack_beyond_the_limit_is_not_unpacked() {
    let name = u32::from_le_bytes(*b"dd\0\0");
    let start = [
        14,
        4_000_000_000,
        6,
        8,
        6,
        0,
        5,
        8,
        22_000,
        22_000,
        2 << 16 | 1,
        name,
    ];
    let mut packer = ZlibEncoder::new(Vec::new(), Compression::fast());
    packer
        .write_all(start.map(u32::to_le_bytes).as_flattened())
        .unwrap();
    let packed = packer.finish().unwrap();
    let tag = [15, packed.len() as u32].map(u32::to_le_bytes);
    assert_refused(
        mat(&[&PLAIN[..128], tag.as_flattened(), &packed].concat()),
        &["larger than the limit"],
    );
}
