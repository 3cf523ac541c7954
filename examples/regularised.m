function X = regularised(G, S, power, loading)
% Regularised zero forcing for one block. G = C H is n_streams x n_tx, S is n_streams x L, X is n_tx x L.
  W = G' / (G * G' + loading * eye(size(G, 1)));
  X = W * S;
  X = X * sqrt(power * size(S, 2)) / norm(X, 'fro');
end
