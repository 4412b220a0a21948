% Recomputes SINR and EE from results.mat. Run it in the run folder, in MATLAB or Octave.
saved = load('results.mat');
model = saved.model;
[S, K, N] = size(saved.channels);
M = size(saved.phases, 2);
L = size(saved.precoder, 2);

% Rayleigh-Sommerfeld diffraction between two layers, with lengths in wavelengths.
x = model.atoms_wl(:, 1);
y = model.atoms_wl(:, 2);
d = sqrt((x - x.').^2 + (y - y.').^2 + model.gap_wl^2);
W = model.layer_scale * model.area_wl2 * model.gap_wl ./ d.^2 .* (1 ./ (2*pi*d) - 1i) .* exp(2i*pi*d);
knots = linspace(0, 2*pi, numel(model.amplitudes) + 1);
amplitudes = [model.amplitudes(:); model.amplitudes(1)];

sinr = zeros(S, K);
ee = zeros(S, 1);
for s = 1:S
    P = reshape(saved.precoder(s, :, :), L, K);
    field = model.W1 * P;
    for m = 1:M
        if m > 1
            field = W * field;
        end
        phase = reshape(saved.phases(s, m, :), N, 1);
        field = interp1(knots, amplitudes, phase) .* exp(1i*phase) .* field;
    end
    received = abs(reshape(saved.channels(s, :, :), K, N) * field).^2;  % row k is already h_k^H
    sinr(s, :) = diag(received) ./ (sum(received .* ~eye(K), 2) + model.noise_w);
    antenna_w = sum(abs(P).^2, 2);
    total_w = model.static_w + model.chain_w * max(K, nnz(antenna_w)) + sum(antenna_w) / model.eta;
    ee(s) = model.bandwidth_hz * sum(log1p(sinr(s, :))) / log(2) / total_w;
end

fprintf('Mean EE %.4f Mbit/J. Largest relative difference from the saved values: EE %.1e, SINR %.1e\n', ...
    mean(ee) / 1e6, max(abs(ee ./ saved.ee - 1)), max(abs(sinr(:) - saved.sinr(:)) ./ (saved.sinr(:) + eps)));
