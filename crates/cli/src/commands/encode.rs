//! `encode`: a file into shard files.

use std::ffi::OsStr;
use std::fs;
use std::hash::Hasher;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde_json::json;
use tracemend::{Codec, MAX_SHARDS, Stripe};
use twox_hash::XxHash3_64;

use crate::args::EncodeArgs;
use crate::console::{Console, json_path, shown};
use crate::findings::json_about;
use crate::input::Input;
use crate::output::{self, Output};
use crate::shard_files::format::{BLOCK_LEN, Encoding, Header};
use crate::shard_files::names::shard_name;
use crate::shard_files::writer::ShardWriter;
use crate::transport::local::LocalFile;

/// Enough for few system calls, and little enough to stay in the cache.
const BATCH_LEN: usize = 2 << 20;

pub fn run(args: &EncodeArgs, console: &Console) -> Result<()> {
    let (codec, mut input) = (args.code.codec()?, Input::open(&args.file)?);
    let (k, m, n) = (codec.data_shards(), codec.parity_shards(), codec.total_shards());
    let source = Some(args.file.as_path()).filter(|&path| path != Path::new("-"));
    let stem = source.and_then(Path::file_name).unwrap_or(OsStr::new("stdin"));
    let path_of = |shard| args.output.join(shard_name(stem, shard));

    make_folder(&args.output)?;
    let open = |shard| ShardWriter::new(Output::file(&path_of(shard), args.force, source)?);
    let mut writers: Vec<ShardWriter> = (0..n).map(open).collect::<Result<_>>()?;
    let mut encoding =
        Encoding { family: args.code.code, k, m, id: getrandom::u64()?, file_len: 0, digest: 0 };
    let (progress, mut digest) = (console.progress("encoding", input.len()), XxHash3_64::new());

    let stripes = (BATCH_LEN / n / BLOCK_LEN).max(1);
    let (mut batch, mut parity) = (vec![0; stripes * k * BLOCK_LEN], Stripe::new(m, stripes * BLOCK_LEN)?);
    loop {
        let len = input.fill(&mut batch)?;
        batch[len..len.next_multiple_of(k)].fill(0);
        let blocks = encode_batch(&codec, &batch[..len.next_multiple_of(k)], &mut parity)?;
        let append = |(shard, writer): (usize, &mut ShardWriter)| {
            writer.append(&encoding.header(shard), &blocks[shard])
        };
        let sums: Vec<_> = writers.iter_mut().enumerate().map(append).collect::<Result<_>>()?;
        (0..sums[0].len())
            .for_each(|stripe| sums[..k].iter().for_each(|of_shard| digest.write(&of_shard[stripe])));
        encoding.file_len += len as u64;
        progress.inc(len as u64);
        if len < batch.len() {
            break;
        }
    }
    encoding.digest = digest.finish();
    let finish = |(shard, writer): (usize, ShardWriter)| writer.finish(&encoding.header(shard));
    output::commit(writers.into_iter().enumerate().map(finish).collect::<Result<Vec<_>>>()?)?;
    drop(progress);
    if args.force {
        (n..MAX_SHARDS).try_for_each(|shard| remove_leftover(&path_of(shard), shard))?;
    }

    let (len, shard_len) = (encoding.file_len, encoding.shard_file_len());
    let text = format!(
        "{}: {len} bytes in {n} shards of {shard_len} bytes, in {}",
        codec.code(),
        shown(&args.output)
    );
    let paths: Vec<String> = (0..n).map(|shard| json_path(path_of(shard))).collect();
    console
        .report(&text, json_about(&codec, json!({ "bytes": len, "shard_bytes": shard_len, "paths": paths })))
}

/// Each shard's blocks. The last stripe of a file has shorter ones.
fn encode_batch<'a>(codec: &Codec, bytes: &'a [u8], parity: &'a mut Stripe) -> Result<Vec<Vec<&'a [u8]>>> {
    let k = codec.data_shards();
    let mut blocks = vec![Vec::new(); k];
    for (number, stripe) in bytes.chunks(k * BLOCK_LEN).enumerate() {
        let data: Vec<&[u8]> = stripe.chunks(stripe.len() / k).collect();
        let mut outputs: Vec<&mut [u8]> =
            parity.iter_mut().map(|shard| &mut shard[number * BLOCK_LEN..][..data[0].len()]).collect();
        codec.encode(&data, &mut outputs)?;
        blocks.iter_mut().zip(data).for_each(|(of_shard, block)| of_shard.push(block));
    }
    blocks.extend(parity.iter().map(|shard| shard[..bytes.len() / k].chunks(BLOCK_LEN).collect()));
    Ok(blocks)
}

fn make_folder(folder: &Path) -> Result<()> {
    let new: Vec<PathBuf> =
        folder.ancestors().take_while(|path| !path.exists()).map(Path::to_owned).collect();
    fs::create_dir_all(folder).with_context(|| format!("cannot make the folder {}", shown(folder)))?;
    new.iter().try_for_each(|path| output::sync_folder(output::folder_of(path)))
}

/// The rest of a wider encoding that was just replaced could outnumber the new shards.
fn remove_leftover(path: &Path, shard: usize) -> Result<()> {
    let header = LocalFile::open(path).ok().and_then(|file| Header::parse(&file.glance().head).ok());
    if header.is_some_and(|header| header.shard == shard) {
        fs::remove_file(path).with_context(|| format!("cannot remove {}", shown(path)))?;
    }
    Ok(())
}
