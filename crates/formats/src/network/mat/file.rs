//! Real matrices, full or sparse, from a level 5 MAT-file (MATLAB's `-v6` and `-v7`).
//!
//! After a header of 128 bytes, such a file is a series of elements: a type, a length and the
//! data, padded to 8 bytes. A variable is an element that holds further ones (flags, shape, name,
//! values), and may be wrapped in zlib. Elements are read as a stream, so memory grows with the
//! values that are really there and never with a length that the file claims.
//!
//! The `matfile` crate skips sparse arrays, and `matrw` unpacks without a bound and panics on
//! damaged data.

use std::io::{self, BufReader, Read};
use std::path::Path;

use flate2::read::ZlibDecoder;

use crate::error::{ReadError, quoted};
use crate::limits::{MAX_FILE_BYTES, MAX_READINGS};
use crate::text;

const HEADER_BYTES: usize = 128;
const TYPE_MATRIX: u32 = 14;
const TYPE_COMPRESSED: u32 = 15;
const CLASS_SPARSE: u32 = 5;
/// From double to uint64.
const CLASSES_NUMERIC: std::ops::RangeInclusive<u32> = 6..=15;
/// An object of a newer kind, such as a table or a string, which has no shape before its name.
const CLASS_OPAQUE: u32 = 17;
const FLAG_COMPLEX: u32 = 0x800;
/// Values in a variable's flags, shape or name.
const LONGEST_FIELD: usize = 4096;
/// Variables that a message names.
const NAMES_SHOWN: usize = 12;

/// A real matrix.
pub(super) struct Array {
    /// Rows and columns.
    pub(super) shape: [usize; 2],
    /// The row, column and value of each entry that is not zero.
    pub(super) entries: Vec<([u32; 2], f64)>,
}

#[derive(Debug, thiserror::Error)]
enum Flaw {
    #[error(
        "this is a MATLAB v7.3 (HDF5) file; load it in MATLAB and save it again with save('network.mat', 'PP', 'dd', 'm', '-v7')"
    )]
    Hdf5,
    #[error("this is not a MATLAB v5 file; in MATLAB or Octave, save it with the option '-v7'")]
    Foreign,
    #[error("the file is damaged or cut short")]
    Damaged,
    #[error("`{0}` must be a real matrix of numbers, full or sparse")]
    NotMatrix(String),
    #[error("a variable is larger than the limit of {} MiB or {MAX_READINGS} values", MAX_FILE_BYTES >> 20)]
    TooLarge,
}

impl From<io::Error> for Flaw {
    fn from(_: io::Error) -> Self {
        Self::Damaged
    }
}

/// Reads the variables with these names, and skips all others without unpacking them.
pub(super) fn read<const N: usize>(path: &Path, names: [&str; N]) -> Result<[Array; N], ReadError> {
    let mut file = BufReader::new(text::open(path, MAX_FILE_BYTES)?.take(MAX_FILE_BYTES));
    let mut arrays = [const { None }; N];
    let mut found = Vec::new();
    let mut read_all = || -> Result<(), Flaw> {
        let big_endian = byte_order(&mut file)?;
        while !io::BufRead::fill_buf(&mut file)?.is_empty() {
            let wanted = |name: &str| {
                names
                    .iter()
                    .zip(&arrays)
                    .any(|(n, a): (_, &Option<Array>)| *n == name && a.is_none())
            };
            let (name, array) = Stream {
                source: &mut file,
                big_endian,
            }
            .top_element(&wanted)?;
            if let Some((place, array)) = names.iter().position(|n| *n == name).zip(array) {
                arrays[place] = Some(array);
            }
            if !name.is_empty() && found.len() < NAMES_SHOWN {
                found.push(quoted(&name));
            }
        }
        Ok(())
    };
    read_all().map_err(|flaw| ReadError::new(path, flaw))?;
    let missing = arrays
        .iter()
        .position(Option::is_none)
        .map_or("", |place| names[place]);
    let arrays: Vec<Array> = arrays.into_iter().flatten().collect();
    arrays.try_into().map_err(|_| {
        let found = if found.is_empty() { "none".into() } else { found.join(", ") };
        let needed = names.map(quoted).join(", ");
        ReadError::new(path, format!("there is no variable `{missing}`; a network needs {needed}, and the file has {found}"))
    })
}

/// Reads the header, and tells whether numbers are big-endian.
fn byte_order(file: &mut impl Read) -> Result<bool, Flaw> {
    let mut header = Vec::new();
    file.take(HEADER_BYTES as u64).read_to_end(&mut header)?;
    if header.starts_with(b"MATLAB 7.3") || header.starts_with(b"\x89HDF") {
        return Err(Flaw::Hdf5);
    }
    match header.get(HEADER_BYTES - 4..) {
        Some(b"\x00\x01IM") => Ok(false),
        Some(b"\x01\x00MI") => Ok(true),
        Some(b"\x00\x02IM" | b"\x02\x00MI") => Err(Flaw::Hdf5),
        _ => Err(Flaw::Foreign),
    }
}

/// A variable's name, and its values if it was wanted.
type Variable = (String, Option<Array>);

struct Stream<R> {
    source: R,
    big_endian: bool,
}

impl<R: Read> Stream<R> {
    /// The next `N` bytes, in little-endian order.
    fn bytes<const N: usize>(&mut self) -> Result<[u8; N], Flaw> {
        let mut bytes = [0; N];
        self.source.read_exact(&mut bytes)?;
        if self.big_endian {
            bytes.reverse();
        }
        Ok(bytes)
    }

    fn word(&mut self) -> Result<u32, Flaw> {
        self.bytes().map(u32::from_le_bytes)
    }

    fn top_element(&mut self, wanted: &dyn Fn(&str) -> bool) -> Result<Variable, Flaw> {
        let (kind, length, big_endian) = (self.word()?, self.word()?, self.big_endian);
        let mut data = self.source.by_ref().take(length.into());
        let variable = match kind {
            TYPE_MATRIX => Stream {
                source: &mut data,
                big_endian,
            }
            .variable(wanted)?,
            TYPE_COMPRESSED => {
                let source = BufReader::new(ZlibDecoder::new(&mut data)).take(MAX_FILE_BYTES);
                Stream { source, big_endian }.unpacked_variable(wanted)?
            }
            _ => return Err(Flaw::Damaged),
        };
        io::copy(&mut data, &mut io::sink())?;
        if data.limit() == 0 {
            Ok(variable)
        } else {
            Err(Flaw::Damaged)
        }
    }

    fn unpacked_variable(&mut self, wanted: &dyn Fn(&str) -> bool) -> Result<Variable, Flaw> {
        let (kind, length) = (self.word()?, self.word()?);
        if kind != TYPE_MATRIX {
            return Err(Flaw::Damaged);
        }
        let is_too_large = u64::from(length) > MAX_FILE_BYTES;
        let (name, array) = self.variable(&|name| wanted(name) && !is_too_large)?;
        if is_too_large && wanted(&name) {
            return Err(Flaw::TooLarge);
        }
        if array.is_some() {
            // zlib compares its checksum only at the end of the stream.
            io::copy(&mut self.source, &mut io::sink())?;
        }
        Ok((name, array))
    }

    fn variable(&mut self, wanted: &dyn Fn(&str) -> bool) -> Result<Variable, Flaw> {
        let flags = *self.integers(LONGEST_FIELD)?.first().ok_or(Flaw::Damaged)?;
        let class = flags & 0xff;
        let shape = if class == CLASS_OPAQUE {
            Vec::new()
        } else {
            self.integers(LONGEST_FIELD)?
        };
        let name: String = self
            .integers(LONGEST_FIELD)?
            .into_iter()
            .filter_map(char::from_u32)
            .collect();
        if !wanted(&name) {
            return Ok((name, None));
        }
        let (shape, entries) = match shape[..] {
            _ if flags & FLAG_COMPLEX != 0 => return Err(Flaw::NotMatrix(name)),
            [rows, columns] if class == CLASS_SPARSE => {
                ([rows, columns], self.sparse(rows, columns)?)
            }
            [rows, columns] if CLASSES_NUMERIC.contains(&class) => {
                ([rows, columns], self.full(rows, columns)?)
            }
            _ => return Err(Flaw::NotMatrix(name)),
        };
        Ok((
            name,
            Some(Array {
                shape: shape.map(|n| n as usize),
                entries,
            }),
        ))
    }

    /// Values column by column.
    fn full(&mut self, rows: u32, columns: u32) -> Result<Vec<([u32; 2], f64)>, Flaw> {
        let (rows, cells) = (u64::from(rows), u64::from(rows) * u64::from(columns));
        let (mut entries, mut index) = (Vec::new(), 0);
        self.numbers(|value| {
            if index == cells {
                return Err(Flaw::Damaged);
            }
            if value != 0.0 {
                push(
                    &mut entries,
                    ([(index % rows) as u32, (index / rows) as u32], value),
                    MAX_READINGS,
                )?;
            }
            index += 1;
            Ok(())
        })?;
        if index == cells {
            Ok(entries)
        } else {
            Err(Flaw::Damaged)
        }
    }

    /// The row of each entry, the first entry of each column, and the values.
    fn sparse(&mut self, rows: u32, columns: u32) -> Result<Vec<([u32; 2], f64)>, Flaw> {
        let row_of = self.integers(MAX_READINGS)?;
        let starts = self.integers(MAX_READINGS)?;
        if starts.len() != columns as usize + 1 || starts[0] != 0 || !starts.is_sorted() {
            return Err(Flaw::Damaged);
        }
        let columns_of = (0..columns)
            .flat_map(|c| (starts[c as usize]..starts[c as usize + 1]).map(move |at| (at, c)));
        let mut places = columns_of.fuse();
        let mut entries = Vec::new();
        self.numbers(|value| {
            // There may be room for more entries than are in use.
            if let Some((at, column)) = places.next() {
                let row = *row_of
                    .get(at as usize)
                    .filter(|&&row| row < rows)
                    .ok_or(Flaw::Damaged)?;
                entries.extend((value != 0.0).then_some(([row, column], value)));
            }
            Ok(())
        })?;
        if places.next().is_none() {
            Ok(entries)
        } else {
            Err(Flaw::Damaged)
        }
    }

    fn integers(&mut self, most: usize) -> Result<Vec<u32>, Flaw> {
        let mut integers = Vec::new();
        self.numbers(|value| match f64::from(value as u32) == value {
            true => push(&mut integers, value as u32, most),
            false => Err(Flaw::Damaged),
        })?;
        Ok(integers)
    }

    /// Visits the values of one element. MATLAB stores them in the narrowest type that fits.
    fn numbers(&mut self, mut visit: impl FnMut(f64) -> Result<(), Flaw>) -> Result<(), Flaw> {
        // Up to 4 bytes of data share the 8 bytes of their tag, with the length beside the type.
        let (kind, length, padding) = match self.word()? {
            tag if tag >> 16 == 0 => {
                let length = self.word()?;
                (tag, length, length.wrapping_neg() % 8)
            }
            tag => (
                tag & 0xffff,
                tag >> 16,
                4u32.checked_sub(tag >> 16).ok_or(Flaw::Damaged)?,
            ),
        };
        type Next<S> = fn(&mut S) -> Result<f64, Flaw>;
        let (size, next): (u32, Next<Self>) = match kind {
            1 => (1, |s| Ok(i8::from_le_bytes(s.bytes()?).into())),
            2 | 16 => (1, |s| Ok(u8::from_le_bytes(s.bytes()?).into())),
            3 => (2, |s| Ok(i16::from_le_bytes(s.bytes()?).into())),
            4 => (2, |s| Ok(u16::from_le_bytes(s.bytes()?).into())),
            5 => (4, |s| Ok(i32::from_le_bytes(s.bytes()?).into())),
            6 => (4, |s| Ok(u32::from_le_bytes(s.bytes()?).into())),
            7 => (4, |s| Ok(f32::from_le_bytes(s.bytes()?).into())),
            9 => (8, |s| Ok(f64::from_le_bytes(s.bytes()?))),
            12 => (8, |s| Ok(i64::from_le_bytes(s.bytes()?) as f64)),
            13 => (8, |s| Ok(u64::from_le_bytes(s.bytes()?) as f64)),
            _ => return Err(Flaw::Damaged),
        };
        if length % size != 0 {
            return Err(Flaw::Damaged);
        }
        for _ in 0..length / size {
            visit(next(self)?)?;
        }
        io::copy(
            &mut self.source.by_ref().take(padding.into()),
            &mut io::sink(),
        )?;
        Ok(())
    }
}

fn push<T>(values: &mut Vec<T>, value: T, most: usize) -> Result<(), Flaw> {
    if values.len() == most {
        return Err(Flaw::TooLarge);
    }
    values.push(value);
    Ok(())
}
