"""`generate`, on a real model."""

import pytest

import suffixd


@pytest.mark.model
@pytest.mark.parametrize("options", [{}, {"repetition_penalty": 1.3}, {"do_sample": True, "top_k": 3}])
def test_generate_gives_the_model_s_own_output_in_fewer_passes(options):
    import torch
    import transformers

    from suffixd.transformers import generate

    model = transformers.AutoModelForCausalLM.from_pretrained("distilbert/distilgpt2")
    tokenizer = transformers.AutoTokenizer.from_pretrained("distilbert/distilgpt2")
    inputs = tokenizer("The first thing that a lighthouse keeper does each day is", return_tensors="pt")
    passes, options = [], {"max_new_tokens": 40, "pad_token_id": tokenizer.eos_token_id, **inputs, **options}
    model.register_forward_hook(lambda *_: passes.append(None))
    torch.manual_seed(1)
    expected, drafter = model.generate(**options), suffixd.Drafter()
    for _ in range(2):
        passes.clear()
        torch.manual_seed(1)
        assert torch.equal(generate(model, drafter=drafter, **options), expected)
    assert len(passes) < 30 and not drafter.active_requests
    options |= {"max_new_tokens": 3, "num_beams": 2, "do_sample": False, "top_k": None}
    with pytest.warns(UserWarning, match="beams"):
        assert torch.equal(generate(model, **options), model.generate(**options))
