import torch


def test_forecasts_feed_on_their_own_output(build, waves):
    method, context = build("rnn"), torch.tensor(waves(3, 32)).float()
    forecast = method.predict(context, 16)
    continued = method.predict(torch.cat([context, forecast[:, :8]], dim=1), 8)
    torch.testing.assert_close(continued, forecast[:, 8:])


def test_the_whole_context_reaches_the_forecast(build, waves):
    context = torch.tensor(waves(1, 32)).float().requires_grad_()
    build("rnn").predict(context, 16)[:, -1].sum().backward()
    assert (context.grad != 0).all()
