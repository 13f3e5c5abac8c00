import pytest
import torch


def test_channels_are_independent_and_share_weights(build, waves):
    method, context = build("patchtst"), torch.tensor(waves(3, 32)).float()
    forecast = method.predict(context, 16)
    changed = method.predict(torch.stack([context[..., 0], torch.randn(3, 32)], dim=-1), 16)

    torch.testing.assert_close(changed[..., 0], forecast[..., 0])
    assert not torch.allclose(changed[..., 1], forecast[..., 1])
    torch.testing.assert_close(method.predict(context.flip(-1), 16), forecast.flip(-1))


@pytest.mark.parametrize(
    ("revin", "scales", "shifts"),
    [("full", True, True), ("scale", True, False), ("none", False, False)],
)
def test_revin_makes_forecasts_follow_scale_and_offset(build, waves, revin, scales, shifts):
    method, context = build("patchtst", revin=revin), 10 * torch.tensor(waves(3, 32)).float()
    forecast = method.predict(context, 16)
    assert torch.allclose(method.predict(3 * context, 16), 3 * forecast, atol=1e-3) == scales
    assert torch.allclose(method.predict(context + 5, 16), forecast + 5, atol=1e-3) == shifts


def test_the_last_patch_holds_the_last_value(build):
    patches = build("patchtst").patches(torch.arange(32.0).view(1, 32, 1))
    assert patches[0, :, 0].tolist() == list(range(0, 32, 4))
    assert patches[0, -1].tolist() == [28, 29, 30, 31, 31, 31, 31, 31]


def test_layer_equals_torch_attention_with_earlier_logits_as_its_mask(build):
    layer = build("patchtst").layers[0].train()
    attention = torch.nn.MultiheadAttention(8, 2, batch_first=True)
    attention.in_proj_weight, attention.in_proj_bias = layer.query_key_value.parameters()
    attention.out_proj = layer.merge[0]
    tokens, earlier = torch.randn(3, 5, 8), torch.randn(6, 5, 5)
    attended, weights = attention(
        tokens, tokens, tokens, attn_mask=earlier, average_attn_weights=False
    )

    def batch_norm(x):
        return (x - x.mean((0, 1))) / (x.var((0, 1), correction=0) + 1e-5).sqrt()

    hidden = batch_norm(tokens + attended)
    output, logits = layer(tokens, earlier)

    torch.testing.assert_close(output, batch_norm(hidden + layer.feed_forward(hidden)))
    torch.testing.assert_close(logits.softmax(-1), weights.flatten(end_dim=1))


def test_parameter_count_at_the_upstream_size(build):
    small = build("patchtst", patch=16, stride=8, width=128, heads=16, feed_forward=256, layers=3)
    window = small.window.model_copy(update={"context": 128, "horizon": 64})
    assert type(small)(small.settings, window, 6).parameter_count() == 532_800
