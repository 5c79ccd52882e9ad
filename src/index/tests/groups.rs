//! Groups of edits, applied in bulk, and saved as runs and patches.

use super::*;

fn random_group(model: &mut Model, random: &mut Rng) -> Vec<Splice> {
    let (kind, mut group) = (random.u8(..4), Vec::new());
    for _ in 0..random.usize(1..12) {
        let mut edit = model.random_edit(random);
        match kind {
            _ if model.0.len() > 700 => {
                edit.length = random.usize(..=(model.0.len() - edit.offset).min(150))
            }
            0 => (edit.offset, edit.length) = (model.0.len(), 0),
            1 => edit.bytes = model.random_bytes(random, 120),
            _ => {}
        }
        model.apply(&edit);
        let (offset, length) = (edit.offset as u64, edit.length as u64);
        group.push(Splice { offset, length, bytes: edit.bytes, role: Role::Edits });
    }
    group
}

#[test]
pub(super) fn groups_of_edits_match_the_model_through_saves_and_restarts() {
    for (seed, (name, text)) in
        model::seeds(1).flat_map(|seed| (seed * 100..).zip(model::hard_texts()))
    {
        for (k, cache_bytes) in
            half_of([(1, 2048), (3, u64::MAX), (8, 2048), (33, u64::MAX), (140, 2048)], seed)
        {
            println!("seed {seed}, {name}, k = {k}");
            let (random, pager) =
                (&mut Rng::with_seed(seed * 1000 + k), Pager::in_memory(cache_bytes));
            let mut index = built(&pager, &text, tiny_blueprint(k));
            let (mut model, mut baseline) = (Model(text.clone()), Baselines::default());
            for _ in 0..16 {
                let group = random_group(&mut model, random);
                match random.u8(..4) {
                    0 => drop(index.commit(index.prepare(&group).unwrap())),
                    1 => index.patch_all(&group, Folding::Late, u64::MAX).unwrap(),
                    _ => index.patch_all(&group, Folding::Prompt, random.u64(..8000)).unwrap(),
                }
                match random.u8(..4) {
                    0 => index = reopen_from(index, &mut baseline),
                    1 | 2 => drop(index.save(&mut baseline).unwrap()),
                    _ => {}
                }
                index.verify().unwrap();
                check_searches(&index, &model, random);
            }
            check_suffix_array(&reopen_from(index, &mut baseline), &model, random);
        }
    }
}

#[test]
fn a_dense_change_to_standard_pages_is_saved_in_a_fraction_of_their_size() {
    let (random, pager) = (&mut Rng::with_seed(3), Pager::in_memory(u64::MAX));
    let mut model = Model(model::random_text(1, 300_000, b"ACGT"));
    let mut index = built(&pager, &model.0, standard_blueprint(KChoice::Fixed(32)));
    let mut baseline = Baselines::default();
    index.save(&mut baseline).unwrap();
    let whole = pager.stored_bytes();
    for (offset, length, bytes) in
        [(300_000, 0, model::random_text(2, 24_000, b"ACGT")), (5000, 24_000, Vec::new())]
    {
        let before = pager.stored_bytes();
        index.splice(Offset(offset as u64), length as u64, &bytes).unwrap();
        model.apply(&model::Edit { offset, length, bytes });
        index.save(&mut baseline).unwrap();
        assert!(pager.stored_bytes() - before < whole / 3);
    }
    let index = reopen_from(index, &mut baseline);
    index.verify().unwrap();
    check_searches(&index, &model, random);
}
