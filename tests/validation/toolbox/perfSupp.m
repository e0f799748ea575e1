function [F, P, R, ind] = perfSupp(X, truth, criterion, level)
% A STAND-IN for the tests. Like the original, it squares without a modulus.
energy = sum(X .^ 2, 2);
if strcmpi(criterion, 'firstLargest')
    [~, ind] = sort(energy, 'descend');
    ind = ind(1:level);
else
    ind = find(energy >= level);
end
hits = numel(intersect(ind, truth));
[F, P, R] = deal(0);
if hits
    [P, R] = deal(hits / numel(ind), hits / numel(truth));
    F = 2 * P * R / (P + R);
end
end
