% Recomputes SINR and EE from results.mat. Run it in the run folder, in MATLAB or Octave.
saved = load('results.mat');
model = saved.model;
S = numel(saved.ee);
F = numel(model.frequencies);
N = size(model.atoms_wl, 1);
M = numel(saved.phases) / (S * N);
K = numel(saved.sinr) / (S * F);
L = numel(saved.precoder) / (S * F * K);
coupled = isfield(model, 'face');
built = saved.phases;
if isfield(saved, 'phase_errors')
    built = mod(built + saved.phase_errors, 2*pi);
end
channels = reshape(saved.channels, S, F, K, N);  % row k is already h_k^H
precoder = reshape(saved.precoder, S, F, L, K);
if ~isempty(model.effective)
    fprintf(['This design has a stack of your own. Its effective channels are taken as saved, ' ...
        'so the stack and the phases are not checked.\n']);
    channels = reshape(model.effective, S, F, K, L);
    M = 0;
elseif M == 0
    channels = channels * full(model.W1(1, 1));  % the gain of a digital array's elements
end

% A meta-atom's amplitude and dispersion are linear between the knots, round the turn.
knots = [model.knots(end) - 2*pi; model.knots; model.knots(1) + 2*pi];
around = [numel(model.knots), 1:numel(model.knots), 1];
r = model.reflection;
t = sqrt(1 - r^2);

sinr = zeros(S, F, K);
for f = 1:F
    nu = model.frequencies(f);
    if M > 1 && strcmp(model.propagation, 'rayleigh_sommerfeld')
        % Diffraction between two layers, with lengths in wavelengths of the carrier.
        x = model.atoms_wl(:, 1);
        y = model.atoms_wl(:, 2);
        d = sqrt((x - x.').^2 + (y - y.').^2 + model.gap_wl^2);
        W = model.layer_scale(f) * model.area_wl2 * model.gap_wl ./ d.^2 ...
            .* (1 ./ (2*pi*d) - 1i*nu) .* exp(2i*pi*nu*d);
    elseif M > 1 && ~coupled
        % The angular spectrum's integral is saved for each distance in rows and columns.
        lags = model.layer_lags(:, :, f);
        row = floor((0:N-1).' / size(lags, 2));
        column = mod((0:N-1).', size(lags, 2));
        W = reshape(lags(1 + abs(row - row.') + size(lags, 1) * abs(column - column.')), N, N);
    end
    for s = 1:S
        field = reshape(precoder(s, f, :, :), L, K);
        if M > 0 && ~coupled  % a digital array has no layer, and its chains radiate
            field = model.W1(:, :, f) * field;
        end
        if M > 0
            phase = reshape(built(s, :, :), M, N).';
            atoms = interp1(knots, model.knot_amplitudes(around), phase(:)) .* exp(1i*phase(:)) ...
                .* interp1(knots, model.dispersion(around, f), phase(:));
            atoms = reshape(atoms, N, M);
        end
        % A meta-atom scatters as [1i*r, t; t, 1i*r] times its value. From the users' side, passes{m} is
        % what leaves layer m for a wave that meets it, all bounces behind it included.
        passes = cell(M, 1);
        behind = 0;
        if coupled
            behind = conj(model.face);  % the scattering matrices are saved in exp(+jwt)
        end
        for m = M:-1:1
            if coupled  % passes{m} then crosses the gap before the layer too
                if m > 1
                    gap = conj(model.gap);
                else
                    gap = conj(model.feed);
                end
                near = 1:size(gap, 1) - N;
                far = near(end) + (1:N);
                seen = atoms(:, m) .* behind .* atoms(:, m).';
                crossing = (eye(N) - gap(far, far) * seen) \ gap(far, near);
                passes{m} = atoms(:, m) .* crossing;
                behind = gap(near, near) + gap(near, far) * seen * crossing;
            elseif r > 0
                layer = diag(atoms(:, m));
                passes{m} = (eye(N) - 1i*r * layer * behind) \ (t * layer);
                if m > 1
                    behind = W * (1i*r * layer + t * layer * behind * passes{m}) * W;
                end
            else
                passes{m} = spdiags(atoms(:, m), 0, N, N);
            end
        end
        for m = 1:M
            if m > 1 && ~coupled
                field = W * field;
            end
            field = full(passes{m} * field);
        end
        received = abs(reshape(channels(s, f, :, :), K, []) * field).^2;
        sinr(s, f, :) = diag(received) ./ (sum(received .* ~eye(K), 2) + model.noise_w / F);
    end
end

antenna_w = reshape(sum(sum(abs(precoder).^2, 4), 2), S, L);
chains = max(K, sum(antenna_w > 0, 2));
chains = chains + model.pilot_share * (L - chains);  % all of them listen to the pilots
total_w = model.static_w + model.chain_w * chains + model.idle_w * (L - chains) ...
    + sum(antenna_w, 2) * (1 + model.driver_share) / model.eta;
if ~isempty(model.consumed_w)
    fprintf('This design has a power model of your own. Its consumption is taken as saved.\n');
    total_w = model.consumed_w;
elseif ~isempty(model.state_w)  % what a meta-atom consumes at its phase, linear between the states
    at = [model.state_phases(end) - 2*pi; model.state_phases; model.state_phases(1) + 2*pi];
    each_w = interp1(at, model.state_w([end, 1:end, 1]), saved.phases(:));
    total_w = total_w + sum(reshape(each_w, S, []), 2);
end
ee = (1 - model.pilot_share) * model.bandwidth_hz * sum(mean(log1p(sinr), 2), 3) / log(2) ./ total_w;
sinr = reshape(sinr, size(saved.sinr));

fprintf('Mean EE %.4f Mbit/J. Largest relative difference from the saved values: EE %.1e, SINR %.1e\n', ...
    mean(ee) / 1e6, max(abs(ee ./ saved.ee - 1)), max(abs(sinr(:) - saved.sinr(:)) ./ (saved.sinr(:) + eps)));
