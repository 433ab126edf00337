//! Folders of labelled images: IDX files, as of MNIST and Fashion-MNIST, or CIFAR-10's batches.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use flate2::bufread::MultiGzDecoder;
use rangemesh_formats::ReadError;
use rangemesh_formats::limits::MAX_FILE_BYTES;
use rangemesh_formats::wording::count;
use rangemesh_model::objective::Images;

/// Where the usual archives and loaders put the files, within the folder that was named.
const SUBFOLDERS: [&str; 3] = ["", "raw", "cifar-10-batches-bin"];
const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];
/// The third byte of an IDX file of unsigned bytes.
const IDX_BYTES: u8 = 0x08;
const CIFAR_SHAPE: [usize; 3] = [3, 32, 32];
const CIFAR_CLASSES: u8 = 10;
const CIFAR_BATCHES: usize = 5;

type Result<T> = std::result::Result<T, ReadError>;
type Checked = std::result::Result<(), String>;

/// The images to learn from, and those to test on.
pub struct ImageSets {
    pub training: Images,
    pub test: Images,
}

/// Reads whichever format the folder holds. Any file may be gzipped. `check` may refuse the rows and
/// columns of an IDX image, and the count of classes, before any pixel is read.
pub(super) fn read_images(
    folder: &Path,
    check: &dyn Fn([usize; 2], usize) -> Checked,
) -> Result<ImageSets> {
    let metadata = folder.metadata().map_err(|it| ReadError::io(folder, &it))?;
    if !metadata.is_dir() {
        return Err(ReadError::new(
            folder,
            "this is a file; name the folder that holds the images",
        ));
    }
    for folder in SUBFOLDERS.map(|name| folder.join(name)) {
        if find(&folder, "train-images-idx3-ubyte").is_some() {
            return idx_sets(&folder, check);
        } else if find(&folder, "data_batch_1.bin").is_some() {
            let names = (1..=CIFAR_BATCHES).map(|number| format!("data_batch_{number}.bin"));
            // A folder may hold only the first few, but a gap is a file that was lost.
            let mut names: Vec<String> = names.collect();
            while names
                .last()
                .is_some_and(|name| find(&folder, name).is_none())
            {
                names.pop();
            }
            return Ok(ImageSets {
                training: cifar(&folder, &names)?,
                test: cifar(&folder, &["test_batch.bin".into()])?,
            });
        }
    }
    Err(ReadError::new(
        folder,
        "it holds neither train-images-idx3-ubyte (MNIST or Fashion-MNIST, gzipped or not) nor \
         data_batch_1.bin (the binary version of CIFAR-10)",
    ))
}

/// Some copies of MNIST have a dot before `idx`.
fn find(folder: &Path, name: &str) -> Option<PathBuf> {
    let names = [name.to_owned(), name.replace("-idx", ".idx")];
    let names = names
        .into_iter()
        .flat_map(|name| [name.clone(), name + ".gz"]);
    names
        .map(|name| folder.join(name))
        .find(|path| path.is_file())
}

/// Opens a file, through gzip if it needs that.
fn open(folder: &Path, name: &str) -> Result<(PathBuf, Box<dyn Read>)> {
    let missing = || ReadError::new(folder, format!("the file {name} is missing"));
    let path = find(folder, name).ok_or_else(missing)?;
    let reader = File::open(&path).and_then(|file| -> std::io::Result<Box<dyn Read>> {
        let mut file = BufReader::new(file);
        Ok(match file.fill_buf()?.starts_with(&GZIP_MAGIC) {
            true => Box::new(MultiGzDecoder::new(file)),
            false => Box::new(file),
        })
    });
    let reader = reader.map_err(|it| ReadError::io(&path, &it))?;
    Ok((path, reader))
}

/// The next bytes, up to `most`.
fn take(reader: &mut dyn Read, most: u64, path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = reader.take(most).read_to_end(&mut bytes);
    read.map(|_| bytes).map_err(|it| ReadError::io(path, &it))
}

fn too_large(path: &Path) -> ReadError {
    ReadError::new(
        path,
        format!("it holds more than {} bytes", count(MAX_FILE_BYTES)),
    )
}

/// The sizes and the contents of an array with `N` indices. `check` sees the sizes first.
fn idx<const N: usize>(
    folder: &Path,
    name: &str,
    check: impl FnOnce([usize; N]) -> Checked,
) -> Result<(PathBuf, [usize; N], Vec<u8>)> {
    /// Bytes that show whether a header beyond the limit is only damaged.
    const GLANCE: u64 = 1 << 16;
    let (path, mut reader) = open(folder, name)?;
    let header = take(&mut reader, 4 * (N as u64 + 1), &path)?;
    let (words, _) = header.as_chunks::<4>();
    if words.len() <= N || words[0] != [0, 0, IDX_BYTES, N as u8] {
        let cause = format!("this is no IDX file of unsigned bytes with {N} indices");
        return Err(ReadError::new(&path, cause));
    }
    let sizes: [usize; N] = std::array::from_fn(|at| u32::from_be_bytes(words[at + 1]) as usize);
    let announced = sizes.into_iter().fold(1, usize::saturating_mul) as u64;
    let most = match announced > MAX_FILE_BYTES {
        true => GLANCE,
        false => check(sizes)
            .map(|()| announced + 1)
            .map_err(|it| ReadError::new(&path, it))?,
    };
    let bytes = take(&mut reader, most, &path)?;
    let following = match bytes.len() as u64 {
        length if length == announced => return Ok((path, sizes, bytes)),
        length if length < most => count(length),
        _ if announced > MAX_FILE_BYTES => return Err(too_large(&path)),
        _ => "more".to_owned(),
    };
    let sizes = sizes.map(count).join(" x ");
    let cause = format!("its header announces {sizes} bytes, and {following} follow");
    Err(ReadError::new(&path, cause))
}

fn idx_sets(folder: &Path, check: &dyn Fn([usize; 2], usize) -> Checked) -> Result<ImageSets> {
    let set = |prefix: &str, wanted: Option<[usize; 3]>| {
        let (other, [given], labels) =
            idx(folder, &format!("{prefix}-labels-idx1-ubyte"), |_| Ok(()))?;
        let classes = 1 + usize::from(labels.iter().copied().max().unwrap_or(0));
        let fits = |[_, rows, columns]: [usize; 3]| match wanted {
            None => check([rows, columns], classes),
            Some([_, high, wide]) if [high, wide] != [rows, columns] => Err(format!(
                "its images are {rows} x {columns}, and the training ones {high} x {wide}"
            )),
            Some(_) => Ok(()),
        };
        let (path, [images, rows, columns], pixels) =
            idx(folder, &format!("{prefix}-images-idx3-ubyte"), fits)?;
        if given != images {
            let cause = format!(
                "it has {} labels for {} images",
                count(given),
                count(images)
            );
            return Err(ReadError::new(&other, cause));
        }
        Images::new([1, rows, columns], pixels, labels).map_err(|it| ReadError::new(&path, it))
    };
    let training = set("train", None)?;
    Ok(ImageSets {
        test: set("t10k", Some(training.shape()))?,
        training,
    })
}

/// A record is a label, and then the red, green and blue planes.
fn cifar(folder: &Path, names: &[String]) -> Result<Images> {
    let record = 1 + CIFAR_SHAPE.iter().product::<usize>();
    let (mut pixels, mut labels) = (Vec::new(), Vec::new());
    for name in names {
        let (path, mut reader) = open(folder, name)?;
        let bytes = take(&mut reader, MAX_FILE_BYTES + 1, &path)?;
        if bytes.len() as u64 > MAX_FILE_BYTES {
            return Err(too_large(&path));
        } else if bytes.is_empty() || !bytes.len().is_multiple_of(record) {
            let (length, record) = (count(bytes.len()), count(record));
            let cause = format!("it has {length} bytes, and a batch is whole records of {record}");
            return Err(ReadError::new(&path, cause));
        }
        for (number, record) in (1..).zip(bytes.chunks_exact(record)) {
            if record[0] >= CIFAR_CLASSES {
                let cause = format!(
                    "image {number} has the label {}, and not one of 0 to 9",
                    record[0]
                );
                return Err(ReadError::new(&path, cause));
            }
            labels.push(record[0]);
            pixels.extend_from_slice(&record[1..]);
        }
    }
    Images::new(CIFAR_SHAPE, pixels, labels).map_err(|it| ReadError::new(folder, it))
}
