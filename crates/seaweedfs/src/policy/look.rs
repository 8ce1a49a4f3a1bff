//! How a scrub and a rebuild begin with a volume.

use std::sync::Arc;

use super::agreement::Agreement;
use super::evidence::Evidence;
use super::findings::{self, Depth};
use super::listing::Listing;
use super::survey::Survey;
use super::trouble::Trouble;
use super::verdict::Verdict;
use super::world::World;

pub struct Look {
    pub survey: Survey,
    pub agreement: Agreement,
}

/// Surveys a volume, unless it is one to leave alone. The verdict gets what can be told at once.
pub fn look(
    world: &mut impl World,
    listing: Arc<Listing>,
    verdict: &mut Verdict,
) -> Result<Look, Trouble> {
    if verdict.volume.collection.contains(['/', '\0']) {
        return Err(Trouble::UnusableName);
    }
    let survey = world.survey(&verdict.volume, listing);
    verdict.bad_shards = findings::unreachable_shards(&survey);
    let agreement = Agreement::reach(&survey);
    if let Ok(agreement) = &agreement {
        verdict.describe(
            &survey,
            agreement,
            &Evidence::default(),
            Depth::AsFarAsNeeded,
        );
    }
    let listed_plain = survey.listing.plain_volumes.get(&verdict.volume.id);
    if let Some(server) = listed_plain.or(survey.plain_file.as_ref()) {
        return Err(Trouble::PlainVolume {
            server: server.clone(),
        });
    }
    Ok(Look {
        survey,
        agreement: agreement?,
    })
}
